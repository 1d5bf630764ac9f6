import { load } from '../shared/imports/phases/load.ts';
import { jobStage } from '../shared/jobs/task-runner.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Writes the resources that have changed. */
export const handler: QueueHandler = queueHandler('load', jobStage({ load }));
