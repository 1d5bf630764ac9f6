import { randomUUID } from 'node:crypto';
import { admit, RESULTS_PREFIX } from '../jobs/admission.ts';
import type { Job } from '../jobs/job.ts';
import type { Platform } from '../platform/ports.ts';
import { horizon } from '../resources/change-log.ts';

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
  types: string[];
  /** Only what has changed from this moment on, in epoch milliseconds. */
  from?: number;
  /** For a roster's export: the version, and the members to keep to if not all. */
  roster?: { id: string; version: number; patients?: string[] };
}

export interface AcceptedExport extends ExportRequest {
  /** Every change up to here is in the export. */
  transactionTime: number;
  /** A system export has the batches up to this time, but for those of these writers, which were half done. */
  cut: number;
  writers: string[];
}

export interface ExportFile {
  type: string;
  name: string;
  count: number;
  /** Whether it lists deletions. */
  deleted?: true;
}

export interface ExportResult extends AcceptedExport {
  files: ExportFile[];
}

export async function admitExport(
  platform: Platform,
  request: ExportRequest,
  job: Pick<Job, 'options' | 'owner'>,
): Promise<string> {
  const id = randomUUID();
  const cut = platform.now();
  const { time, writers } = await horizon(platform);
  const accepted: AcceptedExport = { ...request, transactionTime: Math.min(time, cut) - 1, cut, writers };
  const folder = `${RESULTS_PREFIX}${id}`;
  await admit(platform, { ...job, id, kind: 'export', folder, tasks: { select: 1, manifest: 1 } }, (scratch) =>
    scratch.putJson('export', accepted),
  );
  return id;
}
