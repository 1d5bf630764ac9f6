import { jobStage } from '../shared/jobs/tasks/task-runner.ts';
import { WINDOW } from '../shared/stages/window.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Checks the lines of one window of an input, and stitches those that cross its edges. */
export const handler: QueueHandler = queueHandler('window', jobStage(WINDOW));
