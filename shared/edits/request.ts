import type { Finding } from '../fhir/finding.ts';
import type { JsonObject } from '../json/value.ts';
import type { Day } from '../rosters/calendar/day.ts';
import type { Limit } from '../rosters/diff/guard.ts';
import type { QueuedEdit } from './queue.ts';

/** A request that changes one Group, or `$filter`. */
export interface Edit extends QueuedEdit {
  /** Unique, so that an edit that runs twice can know its own version. */
  id: string;
  operation: 'add' | 'remove' | 'filter' | 'delete' | 'put' | 'member-add' | 'member-remove' | 'confirm' | 'revert';
  revert?: Revert;
  /** Of `$member-add` and `$member-remove`. Whom they mean is found when the edit has its turn. */
  parameters?: AttributionParameters;
  /** Whom the edit is about, if that is known already. `parameters` are then not looked at. */
  parties?: Parties;
  /** It looks people up, or is guarded, and so waits for the imports that were admitted before it. */
  readsStore?: boolean;
  /** The whole Group that is put, and its guard. */
  text?: string;
  maxDrop?: number;
  /** Whose limit that is. Absent for the request's own. */
  maxDropOf?: Limit['of'];
  /** The JSON of each entry given. */
  entries: string[];
  /** The Group's version when the edit was accepted. */
  accepted: number;
  /** Whether its request waits for it, for a while, even if it becomes a job. */
  isAwaited?: boolean;
  /** From If-Match: it applies to that version and to no other. */
  pinned: boolean;
  maxGroupBytes: number;
  /** See `Writer`. */
  bases?: string[];
  /** Those of `bases` that are not the server's own. */
  senderBases?: string[];
}

export interface AcceptedEdit extends Edit {
  /** The last order in the ledger when it was accepted. Its job's own may come much later, if its request broke off. */
  after: number;
}

/** The version to go back to, or the day whose file to take back. */
export type RevertTarget = { to: number } | { day: Day };

export type Revert = RevertTarget & {
  dryRun: boolean;
  /** Whether it may delete the resources that only the undone files made. */
  mayDelete: boolean;
  /** Whether it may delete the Group, if no file is left. */
  mayDeleteGroup: boolean;
};

export interface RevertEdit extends AcceptedEdit {
  revert: Revert;
}

export interface EditResult {
  version: number;
  /** The JSON of a Group with the entries that were added, removed or found. Absent for a deletion or a put. */
  subset?: string;
  /** The JSON of the Parameters that a revert answers with. */
  parameters?: string;
  created?: boolean;
  warnings?: Finding[];
}

/** Each is the parameter's Identifier, Reference or Period. */
export interface AttributionParameters {
  memberId?: JsonObject;
  patientReference?: JsonObject;
  providerNpi?: JsonObject;
  providerReference?: JsonObject;
  coverageReference?: JsonObject;
  attributionPeriod?: JsonObject;
}

/** Whom one of ATR's operations is about. */
export interface Parties {
  patient: string;
  /** The names that it may go by in the Group, and the Reference to write. */
  provider?: { names: string[]; reference: JsonObject };
  coverage?: { key: string };
  period?: JsonObject;
}

/** What an edit does to one version. */
export interface Changes {
  /** The texts of entries. Every entry with such a text is removed. */
  added: Buffer[];
  removed: Buffer[];
  /** A shell that replaces the version's own. */
  shell?: Buffer;
}
