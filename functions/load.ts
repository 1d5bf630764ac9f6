import { jobStage } from '../shared/jobs/tasks/task-runner.ts';
import { LOAD } from '../shared/stages/load.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Writes the resources that have changed, a batch at a time. */
export const handler: QueueHandler = queueHandler('load', jobStage(LOAD));
