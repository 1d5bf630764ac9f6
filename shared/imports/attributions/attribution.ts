import { hash } from 'node:crypto';
import type { FileDay } from '../../rosters/calendar/day.ts';
import type { Action, Contents } from '../changes/action.ts';

/**
 * What a roster's source says of one person: who they are, and whose patient under which coverage, from when to when.
 * A person may have several. Dates are YYYY-MM-DD.
 */
export interface Attribution {
  /** Where it is in its file, for the issues about what is made of it. Lines and rows count from 1. */
  line: number;
  /** In bytes. A spreadsheet's rows have none. */
  offset?: number;
  /** The sender's id for the person. */
  member: string;
  /** Where that is not just what the file has, as when it has 123.0. */
  memberAsWritten?: string;
  /** An id that the sender had for them before. */
  formerId?: string;
  /** What the sender had wrongly said of them. What it leaves out was right. */
  correctedFrom?: Pick<Attribution, 'name' | 'birthDate' | 'gender'>;
  name?: PersonName;
  /** It only tells twins apart, and is not stored. */
  middleName?: string;
  /** In an 834 of changes. Their id may wrongly be their subscriber's. */
  isDependant?: true;
  birthDate?: string;
  deathDate?: string;
  gender?: string;
  /** Cells to carry into the lists, by their header. */
  kept?: Record<string, string>;
  /** An NPI, or the sender's id for the provider. */
  provider?: string;
  providerName?: string;
  /** A tax id, or the sender's id for the practice. */
  practice?: string;
  practiceName?: string;
  coverage?: string;
  start?: string;
  end?: string;
  /** It is not listed: it ended before it began, or on no known day. It then has only its person and any end. */
  isCancelled?: boolean;
  /** What ended or cancelled it, if not its own end. */
  endedBy?: 'status' | 'deathDate';
  /** Read only in a file of changes. There `isCancelled` counts as `cancel`, and keeps its `coverage` and `start`. */
  action?: Action;
  /** In a file of changes: it says that there is no end, where an absent `end` would keep the one that is stored. */
  hasNoEnd?: true;
  /** In a change: the day from which its provider holds, where the file gives that apart from `start`. */
  changedOn?: string;
  /** In a change: a later `start` is that of new terms, such as another plan, and the days before it stay covered. */
  continuesCover?: true;
}

export interface PersonName {
  family?: string;
  given?: string[];
  text?: string;
}

/** A whole roster or changes to one, in whatever format it was sent. */
export interface AttributionSource {
  /** Default: `full`. */
  contents?: Contents;
  /** The line that issues about the Group point at, from 1. */
  groupLine: number;
  /** Whether its lines are the segments of an 834, and not rows. */
  hasSegments?: boolean;
  /** With one, the members are Patients that are stored already, and their ids are identifiers of this system. */
  idSystem?: string;
  /** Whether the ids of its practices are tax ids. */
  hasTaxIds?: boolean;
  /** One for each of its days, the newest first. */
  snapshots: SourceSnapshot[];
}

export interface SourceSnapshot {
  day: FileDay | undefined;
  /** Gives the attributions some at a time. Each try of a task reads them once, and must get the same. */
  read(): AsyncIterable<Attribution[]>;
}

/** A provider with no id is told from others by name. */
export function providerKey({ provider, providerName }: Attribution): string | undefined {
  return provider ?? providerName;
}

/** So is a practice. */
export function practiceKey({ practice, practiceName }: Attribution): string | undefined {
  return practice ?? practiceName;
}

const WITH_THOUSANDS_MARKS = /^\d{1,3}([,. '’]\d{3})+$/;

/** An id as it is compared: in any case, and with any marks between its thousands. Stored ids rest on this, so it must not change. */
export function normalisedId(id: string): string {
  const text = id.normalize('NFKC').toUpperCase();
  return WITH_THOUSANDS_MARKS.test(text) ? text.replace(/\D/g, '') : text;
}

export function isNpi(id: string): boolean {
  return /^\d{10}$/.test(normalisedId(id));
}

/** So few bytes let a million attributions be told apart in memory. */
const DIGEST_BYTES = 12;

export function digestOf(...ids: (string | undefined)[]): string {
  const text = ids.map((id = '') => normalisedId(id)).join('\n');
  return hash('sha256', text, 'binary').slice(0, DIGEST_BYTES);
}
