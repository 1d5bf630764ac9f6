// For `NODE_OPTIONS=--require`: moves the clock of a process and its threads ahead by CLOCK_AHEAD_MS. It keeps running.
const ahead = Number(process.env.CLOCK_AHEAD_MS);
const realNow = Date.now;

Date.now = () => realNow() + ahead;
globalThis.Date = new Proxy(Date, {
  construct: (RealDate, args, kind) => Reflect.construct(RealDate, args.length > 0 ? args : [Date.now()], kind),
});
