/**
 * Where stored data lives. Whoever writes a kind of row or blob takes its name from here, and so do the functions'
 * permissions. These names are stored, so none may change.
 */

/**
 * Partition keys. One that ends with a slash is followed by an id. A resource's own is `Type/id`, so none of these may
 * start with a capital.
 */
export const ROWS = {
  job: 'job/',
  scratch: 'scratch/',
  ledger: 'jobs',
  ledgerOfClient: 'jobs/',
  ledgerMarks: 'jobs-settled',

  changeLog: 'changes/',
  revealed: 'changes/revealed',
  types: 'types',
  writers: 'writers',
  compaction: 'compaction',
  looseBlobs: 'loose-blobs',
  termIndex: 'index/',
  settings: 'store',
  idKey: 'id-key',

  groupTerms: 'group-terms/',
  edits: 'edits/',
  sheetChoices: 'sheet/',
  rosterSettings: 'roster-settings',
  outbox: 'outbox',
  events: 'events',
  eventsAnnounced: 'events-announced',

  subscription: 'subscription/',
  subscriptions: 'subscriptions',
  subscriptionsOfClient: 'subscriptions/',
  deletedSubscriptions: 'subscriptions-deleted',

  client: 'client/',
  clients: 'clients',
  token: 'token/',
  usedAssertion: 'jti/',

  /** Embedded only. */
  inbox: 'inbox',
} as const;

/** Folders of blobs. */
export const BLOBS = {
  inbox: 'inbox/',
  batches: 'batches/',
  reports: 'reports/',
  /** Those of asynchronous requests wait here to be fetched. */
  results: 'results/',

  staging: 'staging/',
  scratch: 'staging/v1/',
  /** The parts of `$uploads` wait here for their job. */
  uploadParts: 'staging/uploads/',

  store: 'store/',
  /** Followed by the resource's type. */
  resources: 'store/v1/',
  changeLog: 'store/v1/changes/',
  packages: 'store/v1/packages/',
} as const;
