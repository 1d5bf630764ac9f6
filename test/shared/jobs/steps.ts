import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { STAGES } from '../../../shared/stages/all.ts';

export const MINUTE = 60 * 1000;

export const of = (id) => (delivery) => delivery.message.job === id;

/** Runs a job until it has sent that phase's tasks. */
export const runUntil = (sim, id, phase) => sim.drain(({ message }) => message.job === id && message.phase !== phase);

/** Takes a job's next message out of the queue. */
export const take = (sim, id) => sim.waiting.splice(sim.waiting.findIndex(of(id)), 1)[0];

/** Delivers a message to a worker that has these ports in the place of the simulation's. */
export const deliver = (sim, delivery, ports = {}) => STAGES[delivery.queue]({ ...sim.platform, ...ports }, delivery);

/** Lets a task's retries run out, and its job write the report. */
export async function stop(sim, delivery) {
  await deliver(sim, { ...delivery, attempt: MAX_RECEIVES });
  await sim.drain(of(delivery.message.job));
}

/** Delivers a message to a worker that is held up for `meanwhile`, just before its first call of a table's method. */
export function deliverSlowly(sim, delivery, method, meanwhile) {
  const { table } = sim.platform;
  let pause = null;
  async function held(...given) {
    pause ??= meanwhile();
    await pause;
    return table[method](...given);
  }
  return deliver(sim, delivery, { table: { ...table, [method]: held } });
}

export const BROKEN_QUEUE = { queue: { send: () => Promise.reject(new Error('The queue is down.')) } };
