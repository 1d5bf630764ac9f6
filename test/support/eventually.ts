import { setTimeout as sleep } from 'node:timers/promises';

/** The first truthy result of `probe`. A costly probe can be held back until `isDue`. */
export async function eventually(probe, seconds = 45, isDue = () => true) {
  for (const deadline = Date.now() + seconds * 1000; Date.now() < deadline; await sleep(20)) {
    if (!isDue()) continue;
    const result = await probe();
    if (result) return result;
  }
  throw new Error(`Still waiting after ${seconds} s for ${probe}`);
}
