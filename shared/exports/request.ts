import { randomUUID } from 'node:crypto';
import { readClient } from '../auth/clients.ts';
import type { Principal } from '../auth/principal.ts';
import type { Scope } from '../auth/scopes.ts';
import type { Criterion } from '../fhir/search/criteria.ts';
import { admit } from '../jobs/admission.ts';
import type { Job } from '../jobs/job.ts';
import { type JsonName, jsonName } from '../jobs/scratch-names.ts';
import { BLOBS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import type { LoggedBatch } from '../resources/change-log.ts';
import type { GroupVersion } from '../rosters/versions/versions.ts';

export const ACCEPTED_EXPORT = jsonName<AcceptedExport>('export');
export const filesName = (task: number): JsonName<ExportFile[]> => jsonName(`files/${task}`);

/** What a roster's export can hold. */
export const ROSTER_TYPES = [
  'Group',
  'Patient',
  'Coverage',
  'Practitioner',
  'PractitionerRole',
  'Organization',
  'RelatedPerson',
  'Location',
];

export interface ExportRequest {
  /** The kickoff's URL. */
  url: string;
  /** Absent for every stored type that `scopes` may read, which `select` finds out. */
  types?: string[];
  scopes?: Scope[];
  /** Only what has changed from this moment on, in epoch milliseconds. */
  from?: number;
  /** For a roster's export: the Group, and the members to keep to if not all. */
  roster?: { id: string; patients?: string[] };
  /**
   * Present if the data about the members is wanted. With no `roster`, the members are all the client's patients, or these
   * `patients`.
   */
  level?: 'members' | 'roster-and-members';
  patients?: string[];
  /** Only what last changed before this moment. */
  until?: number;
  /** By type. See `resourceFilter`. */
  filters?: Record<string, Criterion[][]>;
  elements?: string[];
  /** Warnings about parameters that were given and are ignored. */
  notes?: string[];
  /** Its manifest is to have links that need no token, where the platform has such. */
  directLinks?: boolean;
}

/** What one task exports, all of one type. */
export type Share = LogShare | KeyShare | RosterShare;

export interface RosterShare {
  type: 'Group';
  id: string;
  roster: GroupVersion;
}

export interface KeyShare {
  type: string;
  keys: string[];
  /** For each key, the patient whom it must be about, or several of whom any will do. */
  patients?: (string | string[])[];
  /** They are new to the roster, so they are wanted however long ago they changed. */
  joined: boolean;
}

export interface LogShare {
  type: string;
  batches: LoggedBatch[];
  /** The ids of the type's batches that were completely written, although they are past the `transactionTime`. */
  ended: number[];
  /** The time from which the log was read. It may be before the export's `from`. */
  from?: number;
  /** Only what is about the members of these Groups, or with `all` about any patient. */
  about?: Principal['groups'];
}

export interface AcceptedExport extends ExportRequest {
  /** The client's `grant` when it asked. */
  grant?: string;
}

/** An export with the choices that `select` has made. */
export interface RunningExport extends AcceptedExport {
  types: string[];
  /** Every change up to here is in the export. */
  transactionTime: number;
}

/** What `select` leaves for the later phases. */
export interface Selection extends Pick<RunningExport, 'types' | 'from' | 'transactionTime'> {
  /** The run of `select` whose shares count, and how many it made. */
  run: string;
  count: number;
}

export interface ExportFile {
  type: string;
  name: string;
  count: number;
  /** Whether it lists deletions, and of which type. */
  deleted?: true;
  of?: string;
  /** It has the request's `notes`. */
  isErrors?: true;
}

export interface ExportResult extends RunningExport {
  files: ExportFile[];
}

export async function admitExport(
  platform: Platform,
  request: ExportRequest,
  job: Pick<Job, 'options' | 'owner'>,
): Promise<string> {
  const id = randomUUID();
  const client = job.owner === undefined ? undefined : await readClient(platform.table, job.owner);
  const accepted: AcceptedExport = { ...request, grant: client?.grant };
  const folder = `${BLOBS.results}${id}`;
  const tasks = { select: 1, manifest: 1 };
  await admit(platform, { ...job, id, kind: 'export', folder, tasks }, (scratch) =>
    scratch.putJson(ACCEPTED_EXPORT, accepted),
  );
  return id;
}
