import { topicId } from '../subscriptions/topics/topic-resource.ts';
import { TOPICS } from '../subscriptions/topics/topics.ts';
import { clientDelete, clientList, clientRead, clientSave } from './access/clients.ts';
import { smartConfiguration, TOKEN_PATH, token } from './access/smart.ts';
import { capabilityStatement } from './capability.ts';
import { storeCheck } from './check/check.ts';
import { groupExport, patientExport, rosterExport, systemExport } from './exports/kickoff.ts';
import { exportFile, exportStatus } from './exports/result.ts';
import { type Handler, jsonResponse } from './http/http.ts';
import type { Access, Route } from './http/route.ts';
import { importKickoff, uploadDelete, uploadPart } from './imports/kickoff.ts';
import { sheetPreview } from './imports/sheet.ts';
import { importOutcomes, importStatus } from './imports/status.ts';
import { jobCancel, jobList, jobRead, jobResume } from './jobs.ts';
import { history, read, vread } from './read.ts';
import { attributionStatus, confirmList, memberAdd, memberRemove } from './rosters/attribution.ts';
import { groupCalendar } from './rosters/calendar.ts';
import { groupChanges } from './rosters/changes.ts';
import { groupDiff } from './rosters/diff.ts';
import { editResult, groupEdit } from './rosters/edit.ts';
import { groupMemberMonths } from './rosters/member-months.ts';
import { groupMembers } from './rosters/members.ts';
import { groupRevert } from './rosters/revert.ts';
import { groupVersions, patientTimeline, rosterList } from './rosters/rosters.ts';
import { groupCreate, groupUpdate } from './rosters/save.ts';
import { settingsChange, settingsRead } from './rosters/settings.ts';
import { GROUP_SEARCH } from './search/group-search.ts';
import { COMMON_SEARCH, search } from './search/search.ts';
import {
  subscriptionEvents,
  subscriptionStatus,
  subscriptionStatuses,
  topicRead,
  topicSearch,
} from './subscriptions/operations.ts';
import {
  SUBSCRIPTION_SEARCH,
  subscriptionCreate,
  subscriptionDelete,
  subscriptionRead,
  subscriptionSearch,
  subscriptionUpdate,
} from './subscriptions/resource.ts';

const BACKPORT = 'http://hl7.org/fhir/uv/subscriptions-backport/OperationDefinition/backport-subscription-';
const CORE = 'http://hl7.org/fhir/OperationDefinition/Resource-';
const BULK = 'http://hl7.org/fhir/uv/bulkdata/OperationDefinition/';
const ATR = 'http://hl7.org/fhir/us/davinci-atr/OperationDefinition/';
const SUBSCRIPTION_PARAMETERS = Object.fromEntries(
  Object.entries(SUBSCRIPTION_SEARCH).map(([name, { type }]) => [name, type]),
);

const QUERY = { query: true } as const;
const LISTING = { query: true, csv: true, definition: '' } as const;

function route(method: Route['method'], path: string, access: Access, handle: Handler, more?: Partial<Route>): Route {
  return { method, path, access, handle, ...more };
}

function getOrPost(path: string, access: Access, handle: Handler, definition: string): Route[] {
  return (['GET', 'POST'] as const).map((method) => route(method, path, access, handle, { ...QUERY, definition }));
}

/** In R4 a topic is a Basic, which clients find by its code. Any other search is of the stored ones. */
const basicSearch: Handler = (call) => (call.url.searchParams.has('code') ? topicSearch(call) : search(call, 'Basic'));

/** The first that matches is taken. The router checks `access`, and the grant for any path under `Group/:id`. */
export const ROUTES: readonly Route[] = [
  route('GET', 'metadata', 'public', async (call) => jsonResponse(200, await capabilityStatement(call, ROUTES))),
  route('GET', '.well-known/smart-configuration', 'public', smartConfiguration),
  route('POST', TOKEN_PATH, 'public', token),

  route('GET', '$clients', 'operator', clientList),
  route('GET', '$clients/:client', 'operator', clientRead),
  route('PUT', '$clients/:client', 'operator', clientSave),
  route('DELETE', '$clients/:client', 'operator', clientDelete),

  route('GET', '$check', 'operator', storeCheck),

  route('PUT', '$uploads/:upload/:part', 'importer', uploadPart),
  route('DELETE', '$uploads/:upload', 'importer', uploadDelete),
  route('POST', '$sheet', 'importer', sheetPreview, QUERY),
  route('POST', '$import', 'importer', importKickoff, { definition: '' }),
  route('GET', '$import-status/:job', 'importer', importStatus),
  route('DELETE', '$import-status/:job', 'importer', jobCancel('import')),
  route('GET', '$import-status/:job/:file', 'importer', importOutcomes),

  ...getOrPost('$export', 'any.r', systemExport, `${BULK}export`),
  ...getOrPost('Patient/$export', 'any.r', patientExport, `${BULK}patient-export`),
  ...getOrPost('Group/:id/$export', 'any.r', groupExport, `${BULK}group-export`),
  ...getOrPost('Group/:id/$davinci-data-export', 'Group.r', rosterExport, `${ATR}davinci-data-export`),
  route('GET', '$export-status/:job', 'any.r', exportStatus),
  route('DELETE', '$export-status/:job', 'any.r', jobCancel('export')),
  route('GET', '$export-status/:job/:file', 'any.r', exportFile),

  route('GET', '$jobs', 'any.rc', jobList, QUERY),
  route('GET', '$jobs/:job', 'any.rc', jobRead),
  route('DELETE', '$jobs/:job', 'any.rc', jobCancel()),
  route('POST', '$jobs/:job/resume', 'operator', jobResume),

  route('GET', 'Group', 'Group.s', (call) => search(call, 'Group'), { search: { ...COMMON_SEARCH, ...GROUP_SEARCH } }),
  route('GET', 'Group/:id/$changes', 'Group.r', groupChanges, LISTING),
  route('GET', 'Group/:id/$members', 'Group.r', groupMembers, LISTING),
  route('GET', 'Group/:id/$member-months', 'Group.r', groupMemberMonths, LISTING),
  route('GET', 'Group/:id/$versions', 'Group.r', groupVersions, LISTING),
  route('GET', 'Group/:id/$calendar', 'Group.r', groupCalendar, LISTING),
  route('GET', 'Patient/:id/$timeline', 'Group.r', patientTimeline, LISTING),
  route('GET', '$rosters', 'Group.r', rosterList, LISTING),
  route('POST', '$diff', 'Group.r', groupDiff, LISTING),
  route('POST', 'Group/:id/$add', 'Group.u', groupEdit('add'), { definition: `${CORE}add` }),
  route('POST', 'Group/:id/$remove', 'Group.u', groupEdit('remove'), { definition: `${CORE}remove` }),
  route('POST', 'Group/:id/$filter', 'Group.r', groupEdit('filter'), { definition: `${CORE}filter` }),
  route('POST', 'Group/:id/$member-add', 'Group.u', memberAdd, { definition: `${ATR}member-add` }),
  route('POST', 'Group/:id/$member-remove', 'Group.u', memberRemove, { definition: `${ATR}member-remove` }),
  route('POST', 'Group/:id/$attribution-status', 'Group.r', attributionStatus, {
    definition: `${ATR}attribution-status`,
  }),
  route('POST', 'Group/:id/$confirm-attribution-list', 'Group.u', confirmList, {
    definition: `${ATR}confirm-attribution-list`,
  }),
  route('POST', 'Group/:id/$revert', 'Group.u', groupRevert, QUERY),
  route('GET', 'Group/:id/$settings', 'Group.r', settingsRead),
  route('POST', 'Group/:id/$settings', 'operator', settingsChange),
  route('POST', 'Group', 'Group.c', groupCreate, QUERY),
  route('PUT', 'Group/:id', 'Group.u', groupUpdate, QUERY),
  route('DELETE', 'Group/:id', 'Group.d', groupEdit('delete')),
  route('GET', '$edit-status/:job', 'Group.rud', editResult),
  route('DELETE', '$edit-status/:job', 'Group.rud', jobCancel('edit')),

  route('POST', 'Subscription', 'Subscription.c', subscriptionCreate),
  route('GET', 'Subscription', 'Subscription.s', subscriptionSearch, { search: SUBSCRIPTION_PARAMETERS }),
  route('GET', 'Subscription/:id', 'Subscription.r', subscriptionRead),
  route('PUT', 'Subscription/:id', 'Subscription.u', subscriptionUpdate),
  route('DELETE', 'Subscription/:id', 'Subscription.d', subscriptionDelete),
  ...getOrPost('Subscription/$status', 'Subscription.s', subscriptionStatuses, `${BACKPORT}status`),
  ...getOrPost('Subscription/:id/$status', 'Subscription.r', subscriptionStatus, `${BACKPORT}status`),
  ...getOrPost('Subscription/:id/$events', 'Subscription.r', subscriptionEvents, `${BACKPORT}events`),
  route('GET', 'Basic', 'Basic.s', basicSearch, { search: { ...COMMON_SEARCH, code: 'token' } }),
  ...TOPICS.map((topic) => route('GET', `Basic/${topicId(topic)}`, 'Basic.r', topicRead(topic))),

  route('GET', ':type', ':type.s', search, { search: { ...COMMON_SEARCH, _in: 'reference' } }),
  route('GET', ':type/:id', ':type.r', read, QUERY),
  route('GET', ':type/:id/_history', ':type.r', history, QUERY),
  route('GET', ':type/:id/_history/:version', ':type.r', vread),
];
