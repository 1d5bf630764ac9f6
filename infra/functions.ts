import { groupKey } from '../shared/fhir/values/identity.ts';
import { SHARED_TYPES } from '../shared/fhir/values/subject.ts';
import { BLOBS, ROWS } from '../shared/platform/keys.ts';
import { QUEUES, type QueueName } from '../shared/platform/ports.ts';
import { LONGEST_TASK_MS } from '../shared/platform/time-limits.ts';
import { MADE_ID_PREFIX } from '../shared/resources/current.ts';

export type FunctionName = QueueName | 'api' | 'sweep';

/** Patterns of what may be touched: the partition keys of rows, or the keys of blobs. */
export interface Access {
  read: string[];
  write: string[];
  remove?: string[];
}

export interface FunctionSpec {
  seconds: number;
  /** In MB. Lambda gives a whole core at 1,769. */
  memorySize: number;
  sendsTo: readonly QueueName[];
  rows: Access;
  blobs: Access;
  /** Whether it reads the input buckets. */
  readsInputs?: boolean;
  /** Whether it calls hosts that users name. */
  callsUserHosts?: boolean;
  /** How much of the FHIR definitions it carries: the store's types, all that validation takes, or search parameters too. */
  definitions?: 'types' | 'validation' | 'all';
  /** Default 1: a task may take most of an invocation's time. */
  batchSize?: number;
}

const TASK_SECONDS = LONGEST_TASK_MS / 1000;

const JOB_QUEUES: QueueName[] = QUEUES.filter((queue) => queue !== 'deliver');

/** A message that comes again late may have to send those of any later phase. */
const queuesFrom = (queue: QueueName): QueueName[] => JOB_QUEUES.slice(JOB_QUEUES.indexOf(queue));

/** The pattern of all keys with this prefix. */
const under = (prefix: string): string => `${prefix}*`;

/** A resource's row is `Type/id`, and no other row starts with a capital. */
const RESOURCES = Array.from('ABCDEFGHIJKLMNOPQRSTUVWXYZ', (letter) => `${letter}*`);
const JOB = [under(ROWS.job), under(ROWS.scratch)];
const LEDGER = [ROWS.ledger, under(ROWS.ledgerOfClient), ROWS.ledgerMarks];
const CHANGE_LOG = [under(ROWS.changeLog), ROWS.types, ROWS.writers, ROWS.looseBlobs];
const COMPACTION = [...CHANGE_LOG, ROWS.compaction];
/** What a writer takes away again. */
const MARKERS = [ROWS.writers, ROWS.looseBlobs];
const ROSTERS = [under(groupKey('')), ROWS.outbox, ROWS.events, under(ROWS.edits)];
const SUBSCRIPTIONS = [
  under(ROWS.subscription),
  ROWS.subscriptions,
  under(ROWS.subscriptionsOfClient),
  ROWS.deletedSubscriptions,
];
const SIGN_IN = [under(ROWS.client), ROWS.clients, under(ROWS.token), under(ROWS.usedAssertion)];
const UPLOADS = [under(BLOBS.inbox), under(BLOBS.batches)];
const STAGING = under(BLOBS.staging);
/** Any task may find that its job has ended, and then clears what it has written. */
const WORKING = [STAGING, under(BLOBS.results)];
const GROUPS = under(BLOBS.resources + groupKey(''));
/** A version of format 1 gets its audience and its index from whoever first needs them. */
const DERIVED = [`${GROUPS}.audience`, `${GROUPS}.people`];
/** Whoever first needs the term index adds to it what format 1 stored. */
const INDEXING = [under(ROWS.termIndex), under(ROWS.changeLog)];
/** The sweeper gives these to their patients, where formats 1 and 2 took them to be about nobody. */
const LINKED_LATE = ['Coverage', ...SHARED_TYPES].map((type) => `${type}/*`);
const LOGGED_GROUPS = under(`${BLOBS.changeLog}Group-`);
/** What a roster's file makes beside its Group. */
const MADE_TYPES = ['Patient', 'Coverage', 'Practitioner', 'Organization'];
/** The people phase reads whom a roster has had, and what its files have made, which a file of changes builds on. */
const KNOWN_ROWS = [under(groupKey('')), ...MADE_TYPES.map((type) => `${type}/${under(MADE_ID_PREFIX)}`)];
const KNOWN_BLOBS = [GROUPS, under(`${BLOBS.resources}Patient/`)];
/** A revert deletes resources of those types, also Patients that came as FHIR. */
const REVERTED_ROWS = MADE_TYPES.map((type) => `${type}/*`);
const REVERTED_BLOBS = MADE_TYPES.map((type) => under(`${BLOBS.resources}${type}/`));
const LOGGED_REVERTED = MADE_TYPES.map((type) => under(`${BLOBS.changeLog}${type}-`));

/** Each function's size, and all that its role allows. A test holds every call of the end-to-end suite against this. */
export const FUNCTIONS: Record<FunctionName, FunctionSpec> = {
  start: {
    seconds: TASK_SECONDS,
    memorySize: 2048,
    sendsTo: queuesFrom('start'),
    definitions: 'validation',
    callsUserHosts: true,
    rows: {
      read: [
        ...JOB,
        ROWS.ledger,
        ROWS.ledgerMarks,
        under(ROWS.sheetChoices),
        ROWS.rosterSettings,
        ROWS.idKey,
        ...KNOWN_ROWS,
      ],
      write: [...JOB, ROWS.ledger, ROWS.idKey],
    },
    blobs: { read: [...UPLOADS, STAGING, ...KNOWN_BLOBS], write: [STAGING], remove: [STAGING] },
    readsInputs: true,
  },
  window: {
    seconds: TASK_SECONDS,
    memorySize: 2048,
    sendsTo: queuesFrom('window'),
    rows: { read: JOB, write: JOB },
    blobs: { read: [...UPLOADS, STAGING], write: [STAGING], remove: [STAGING] },
    readsInputs: true,
    definitions: 'validation',
  },
  plan: {
    seconds: TASK_SECONDS,
    memorySize: 1769,
    sendsTo: queuesFrom('plan'),
    rows: {
      read: [
        ...JOB,
        ...LEDGER,
        ...CHANGE_LOG,
        ...RESOURCES,
        under(ROWS.termIndex),
        ROWS.settings,
        under(ROWS.client),
        ROWS.rosterSettings,
      ],
      write: [...JOB, ...INDEXING, ROWS.settings],
    },
    blobs: { read: [STAGING, under(BLOBS.store)], write: [STAGING, ...DERIVED, under(BLOBS.reports)], remove: WORKING },
  },
  load: {
    seconds: TASK_SECONDS,
    memorySize: 1769,
    sendsTo: queuesFrom('load'),
    definitions: 'types',
    rows: {
      read: [...JOB, ...LEDGER, ...RESOURCES, ...COMPACTION, under(ROWS.termIndex), under(ROWS.client)],
      write: [...JOB, ...RESOURCES, ...COMPACTION, under(ROWS.termIndex)],
      remove: [...MARKERS, under(ROWS.changeLog)],
    },
    blobs: {
      read: [STAGING, under(BLOBS.store)],
      write: [STAGING, under(BLOBS.store), under(BLOBS.results)],
      remove: [...WORKING, under(BLOBS.store)],
    },
  },
  finalize: {
    seconds: TASK_SECONDS,
    memorySize: 2048,
    sendsTo: ['finalize', 'deliver'],
    definitions: 'validation',
    rows: {
      read: [
        ...JOB,
        ...LEDGER,
        ...ROSTERS,
        ...RESOURCES,
        ...INDEXING,
        ROWS.types,
        under(ROWS.sheetChoices),
        ROWS.rosterSettings,
      ],
      write: [
        ...REVERTED_ROWS,
        ...JOB,
        ...ROSTERS,
        ...CHANGE_LOG,
        under(ROWS.termIndex),
        under(ROWS.groupTerms),
        under(ROWS.sheetChoices),
      ],
      remove: [...MARKERS, ROWS.outbox, under(ROWS.edits)],
    },
    blobs: {
      read: [STAGING, under(BLOBS.store)],
      write: [STAGING, GROUPS, LOGGED_GROUPS, ...LOGGED_REVERTED, under(BLOBS.reports), under(BLOBS.results)],
      remove: [...WORKING, GROUPS, LOGGED_GROUPS, ...LOGGED_REVERTED, ...REVERTED_BLOBS],
    },
  },
  deliver: {
    seconds: 300,
    memorySize: 512,
    sendsTo: ['deliver'],
    rows: {
      read: [...SUBSCRIPTIONS, ROWS.events, ROWS.eventsAnnounced, under(ROWS.client), under(groupKey(''))],
      write: [under(ROWS.subscription), ROWS.subscriptions, ROWS.eventsAnnounced],
    },
    callsUserHosts: true,
    blobs: { read: [GROUPS], write: [] },
    batchSize: 10,
  },
  api: {
    seconds: 29,
    memorySize: 1769,
    sendsTo: QUEUES,
    rows: {
      read: ['*'],
      write: [
        ...JOB,
        ...LEDGER,
        ...ROSTERS,
        ...CHANGE_LOG,
        ...SUBSCRIPTIONS,
        ...SIGN_IN,
        ROWS.settings,
        ROWS.rosterSettings,
        under(ROWS.termIndex),
        under(ROWS.groupTerms),
      ],
      remove: [
        ...SUBSCRIPTIONS,
        under(ROWS.client),
        ROWS.clients,
        ...MARKERS,
        ROWS.outbox,
        under(ROWS.edits),
        ROWS.rosterSettings,
      ],
    },
    blobs: {
      read: [...UPLOADS, under(BLOBS.store), under(BLOBS.reports), under(BLOBS.results)],
      write: [STAGING, GROUPS, under(BLOBS.results)],
      remove: [...WORKING, GROUPS],
    },
    readsInputs: true,
    callsUserHosts: true,
    definitions: 'all',
  },
  sweep: {
    seconds: 300,
    // Enough to index a large Group of format 1.
    memorySize: 1769,
    sendsTo: QUEUES,
    rows: {
      read: [...JOB, ...LEDGER, ...RESOURCES, ...ROSTERS, ...COMPACTION, ...SUBSCRIPTIONS, under(ROWS.termIndex)],
      write: [...JOB, ...LEDGER, ...ROSTERS, ...COMPACTION, ...LINKED_LATE, under(ROWS.termIndex)],
      remove: [...SUBSCRIPTIONS, ROWS.outbox, ...MARKERS, under(ROWS.changeLog)],
    },
    blobs: {
      read: [under(BLOBS.store)],
      write: [under(BLOBS.changeLog), ...DERIVED],
      remove: [...WORKING, under(BLOBS.store)],
    },
  },
};
