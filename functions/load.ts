import { exportShare } from '../shared/exports/write.ts';
import { load } from '../shared/imports/phases/load.ts';
import { jobStage } from '../shared/jobs/task-runner.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Writes the resources that have changed, and the files of exports. */
export const handler: QueueHandler = queueHandler('load', jobStage({ load, export: exportShare }));
