import type { Handler } from './http.ts';
import { importKickoff } from './import-kickoff.ts';
import { importOutcomes, importStatus } from './import-status.ts';
import { read } from './read.ts';
import { subscriptionCreate, subscriptionRead } from './subscriptions.ts';

export interface Route {
  method: 'GET' | 'POST' | 'PUT' | 'DELETE';
  /** Under the base. `:type` is a resource type; any other `:name` has the form of an id. */
  path: string;
  handle: Handler;
}

/** The first that matches is taken. */
export const ROUTES: readonly Route[] = [
  { method: 'POST', path: '$import', handle: importKickoff },
  { method: 'GET', path: '$import-status/:job', handle: importStatus },
  { method: 'GET', path: '$import-status/:job/:file', handle: importOutcomes },
  { method: 'POST', path: 'Subscription', handle: subscriptionCreate },
  { method: 'GET', path: 'Subscription/:id', handle: subscriptionRead },
  { method: 'GET', path: ':type/:id', handle: read },
];
