import { windowPhase } from '../shared/imports/phases/window.ts';
import { jobStage } from '../shared/jobs/task-runner.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Checks the lines of one byte window, and stitches those that cross its edges. */
export const handler: QueueHandler = queueHandler('window', jobStage({ window: windowPhase() }));
