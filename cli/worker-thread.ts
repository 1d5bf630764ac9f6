import { parentPort, workerData } from 'node:worker_threads';
import { consume } from '../shared/platform/embedded/consumer.ts';
import { embeddedPlatform } from '../shared/platform/embedded/platform.ts';
import { STAGES } from '../shared/stages.ts';
import { stderrLog } from './output.ts';
import { JOB_LANES, JOB_QUEUES, type WorkerData } from './workers.ts';

const { folder, verbose }: WorkerData = workerData;
const stop = new AbortController();
parentPort?.once('message', () => stop.abort());

using platform = embeddedPlatform(folder, stderrLog(verbose));
await consume(platform, { stages: STAGES, queues: JOB_QUEUES, lanes: JOB_LANES, signal: stop.signal });
