import { setTimeout as sleep } from 'node:timers/promises';

/** The first truthy result of `probe`. */
export async function eventually(probe, seconds = 45) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(20)) {
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`Still waiting after ${seconds} s for ${probe}`);
}
