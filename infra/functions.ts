import { QUEUES, type QueueName } from '../shared/platform/ports.ts';

export type FunctionName = QueueName | 'api' | 'sweep';

export interface FunctionSpec {
  seconds: number;
  /** In MB. Lambda gives a whole core at 1,769. */
  memorySize: number;
  /** A stage sends its job on to the next queue that has work, or to `finalize` for the report of a failure. */
  sendsTo: readonly QueueName[];
  /** Default 1: a task may take most of an invocation's time. */
  batchSize?: number;
  maxConcurrency?: number;
  readsInputs?: boolean;
}

const JOB_QUEUES: QueueName[] = QUEUES.filter((queue) => queue !== 'deliver');

/** A message that comes again late may have to send those of any later phase. */
const from = (queue: QueueName): QueueName[] => JOB_QUEUES.slice(JOB_QUEUES.indexOf(queue));

export const FUNCTIONS: Record<FunctionName, FunctionSpec> = {
  start: { seconds: 900, memorySize: 1769, sendsTo: from('start'), maxConcurrency: 20, readsInputs: true },
  window: { seconds: 900, memorySize: 3008, sendsTo: from('window'), maxConcurrency: 200, readsInputs: true },
  plan: { seconds: 900, memorySize: 1769, sendsTo: from('plan'), maxConcurrency: 50 },
  // A new on-demand table takes 4,000 write units a second, which a few loaders use up.
  load: { seconds: 900, memorySize: 1769, sendsTo: from('load'), maxConcurrency: 4 },
  finalize: { seconds: 900, memorySize: 3008, sendsTo: ['finalize', 'deliver'], maxConcurrency: 10 },
  deliver: { seconds: 300, memorySize: 512, sendsTo: ['deliver'], batchSize: 10 },
  api: { seconds: 29, memorySize: 1769, sendsTo: QUEUES, readsInputs: true },
  sweep: { seconds: 300, memorySize: 512, sendsTo: QUEUES },
};
