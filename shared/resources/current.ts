import { hash } from 'node:crypto';
import type { ServerMeta } from '../fhir/values/meta.ts';
import { BLOBS } from '../platform/keys.ts';
import type { ReadHints, Row, RowKey, Table } from '../platform/ports.ts';
import type { LogPosition } from './change-log.ts';

/** What became of a valid line. */
export type Outcome = 'created' | 'updated' | 'unchanged' | 'superseded' | 'deleted';

/** The row of a resource's current version. A small resource is the row's body, exactly as it came in. */
export interface Current extends ServerMeta {
  /** The order of the last job that wrote or stamped the row. */
  order: number;
  /** What that job counted it as, so that a repeated task counts the same. */
  outcome: Outcome;
  /** The id of the change log's batch that has this version. Version 0 has none. */
  entry?: number;
  /** The id of the batch that has the version before. */
  entryBefore?: number;
  /** The time of the version before. Absent if there is none, or its time is not known. */
  updatedBefore?: number;
  /** The day of the file that wrote this version, if its job had a dated roster. A Group has `asOf` instead. */
  fileDay?: string;
  /** Version 0 marks the deletion of something that never existed. */
  deleted?: true;
  /** A revert has deleted it, and no sender has, so even a backfill may bring it back. */
  undone?: true;
  /**
   * Whom it is about, where its text does not tell: it is deleted, names them under a base that its job had, or is a
   * Coverage that was made with an identifier as its beneficiary.
   */
  patient?: string;
  /** Instead of `patient`, when there are several. */
  patients?: string[];
  /** When its patients became known, if that was after this version was made. */
  linked?: number;
  /** It was made from a spreadsheet, and did not come as FHIR. */
  made?: true;
  /** Where a resource that is not inline is kept, with its `meta` already set. */
  blob?: { key: string; size: number };
  /** The digest of that blob, so that damage can be found. Absent where none was taken, as for Groups. */
  blobDigest?: string;
}

/** The job on whose behalf resources are written. */
export interface Writer {
  order: number;
  /** An earlier job may still write, so even an unchanged resource must get this job's order, to keep that one out. */
  stamp: boolean;
  dryRun: boolean;
  /** Absolute references under these mean resources of this store. */
  bases?: string[];
  /** The job's `--namespace`. */
  namespace?: string;
  /** The job may make resources from a spreadsheet. */
  makes?: boolean;
  /** The job is a revert. */
  undoes?: boolean;
}

export const MADE_ID_PREFIX = 'sheet-';

export function isMade(key: string, { makes }: Writer): boolean {
  return makes === true && key.includes(`/${MADE_ID_PREFIX}`);
}

export function currentKey(key: string): RowKey {
  return { pk: key, sk: 'current' };
}

/** The row of each `Type/id`, in order. */
export function readCurrentRows(
  table: Table,
  keys: readonly string[],
  hints?: ReadHints,
): Promise<(Row<Current> | undefined)[]> {
  return table.getMany<Current>(keys.map(currentKey), hints);
}

/** Ids go into blob keys as digests: `..` is a valid id, and some file systems ignore case. */
export function bodyKey(key: string, token: string): string {
  const [type] = key.split('/');
  const digest = hash('sha256', key).slice(0, 32);
  return `${BLOBS.resources}${type}/${digest}-${token}`;
}

export function blobDigestOf(content: Buffer): string {
  return hash('sha256', content, 'base64url').slice(0, 22);
}

export function isLive(current: Current | undefined): current is Current {
  return current !== undefined && !current.deleted;
}

/** The patients that a row keeps. Undefined if its text tells. */
export function keptPatients(current: Current | undefined): string[] | undefined {
  if (current?.patient !== undefined) return [current.patient];
  return current?.patients;
}

export function keepPatients(current: Current, patients: string[]): void {
  current.patient = patients.length === 1 ? patients[0] : undefined;
  current.patients = patients.length > 1 ? patients : undefined;
}

/** The outcome when this job, or one admitted after it, has been here already. */
export function earlierOutcome(current: Current | undefined, writer: Writer): Outcome | undefined {
  if (!current || current.order < writer.order) return undefined;
  return current.order === writer.order ? current.outcome : 'superseded';
}

/** The outcome of a deletion, or of a text that is known to differ from any that is stored. */
export function outcomeOfChange(current: Current | undefined, deleting: boolean): Outcome {
  if (deleting) return isLive(current) ? 'deleted' : 'unchanged';
  return isLive(current) ? 'updated' : 'created';
}

/** What every new version has. */
export function nextVersion(
  current: Current | undefined,
  position: LogPosition,
  { order }: Writer,
  outcome: Outcome,
): Current {
  return {
    version: (current?.version ?? 0) + 1,
    updated: position.updated,
    entry: position.entry,
    entryBefore: current?.entry,
    updatedBefore: current?.updated,
    order,
    outcome,
  };
}

const NEVER_EXISTED = { version: 0, updated: 0, deleted: true } as const;

/** The same version with this job's order, which keeps earlier jobs from writing over it. */
export function stamped<Data extends Current>(current: Data | undefined, { order }: Writer): Data | Current {
  return { ...(current ?? NEVER_EXISTED), order, outcome: 'unchanged' };
}
