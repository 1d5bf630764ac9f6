import { jobStage } from '../shared/jobs/tasks/task-runner.ts';
import { PLAN } from '../shared/stages/plan.ts';
import { type QueueHandler, queueHandler } from './lambda/queue-handler.ts';

/** Numbers a job's lines, finds its duplicates, and puts the winning lines into batches. */
export const handler: QueueHandler = queueHandler('plan', jobStage(PLAN), ['plan']);
