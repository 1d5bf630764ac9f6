import { TOPIC_ID } from '../subscriptions/topic.ts';
import { jobResult } from './async.ts';
import { groupChanges } from './group-changes.ts';
import { groupEdit } from './group-edit.ts';
import type { Handler } from './http.ts';
import { importKickoff } from './import-kickoff.ts';
import { importOutcomes, importStatus } from './import-status.ts';
import { searchMembers } from './membership.ts';
import { read } from './read.ts';
import {
  subscriptionEvents,
  subscriptionStatus,
  subscriptionStatuses,
  topicRead,
  topicSearch,
} from './subscription-operations.ts';
import {
  subscriptionCreate,
  subscriptionDelete,
  subscriptionRead,
  subscriptionSearch,
  subscriptionUpdate,
} from './subscriptions.ts';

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
  { method: 'GET', path: 'Subscription', handle: subscriptionSearch },
  { method: 'GET', path: 'Subscription/:id', handle: subscriptionRead },
  { method: 'PUT', path: 'Subscription/:id', handle: subscriptionUpdate },
  { method: 'DELETE', path: 'Subscription/:id', handle: subscriptionDelete },
  ...(['GET', 'POST'] as const).flatMap((method) => [
    { method, path: 'Subscription/$status', handle: subscriptionStatuses },
    { method, path: 'Subscription/:id/$status', handle: subscriptionStatus },
    { method, path: 'Subscription/:id/$events', handle: subscriptionEvents },
  ]),
  { method: 'GET', path: 'Basic', handle: topicSearch },
  { method: 'GET', path: `Basic/${TOPIC_ID}`, handle: topicRead },
  { method: 'GET', path: '$job/:job', handle: jobResult },
  { method: 'GET', path: 'Group/:id/$changes', handle: groupChanges },
  { method: 'POST', path: 'Group/:id/$add', handle: groupEdit('add') },
  { method: 'POST', path: 'Group/:id/$remove', handle: groupEdit('remove') },
  { method: 'POST', path: 'Group/:id/$filter', handle: groupEdit('filter') },
  { method: 'DELETE', path: 'Group/:id', handle: groupEdit('delete') },
  { method: 'GET', path: ':type', handle: searchMembers },
  { method: 'GET', path: ':type/:id', handle: read },
];
