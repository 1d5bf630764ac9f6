import { report } from '../shared/imports/phases/report.ts';
import { roster } from '../shared/imports/phases/roster.ts';
import { jobStage } from '../shared/imports/task-runner.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Commits Group versions with their events, and writes the report. */
export const handler: QueueHandler = queueHandler('finalize', jobStage({ roster, report }));
