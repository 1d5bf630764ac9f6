/**
 * Lets an invocation stand still while others, and whole later jobs, go past it. Without this, two writers of one row
 * hardly ever meet between a read and its write, and a missing condition goes unseen.
 */
export function freezer({ random, rate, count }) {
  const frozen = [];
  return {
    /** Runs `work(freeze)` until it ends or freezes. */
    run(work) {
      let stop = Promise.withResolvers();
      function freeze() {
        if (random() >= rate) return undefined;
        count('frozen before a write');
        const thaw = Promise.withResolvers();
        frozen.push(() => {
          stop = Promise.withResolvers();
          thaw.resolve();
          return Promise.race([ended, stop.promise]);
        });
        stop.resolve();
        return thaw.promise;
      }
      const ended = work(freeze);
      return Promise.race([ended, stop.promise]);
    },

    /** Lets one go on until it ends or freezes again. False if none was frozen. */
    async thawOne() {
      const [goOn] = frozen.splice(Math.floor(random() * frozen.length), 1);
      await goOn?.();
      return goOn !== undefined;
    },
  };
}
