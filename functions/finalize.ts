import { jobStage } from '../shared/jobs/tasks/task-runner.ts';
import { FINALIZE } from '../shared/stages/finalize.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Makes Group versions and their events, and writes each job's report. */
export const handler: QueueHandler = queueHandler('finalize', jobStage(FINALIZE), ['finalize']);
