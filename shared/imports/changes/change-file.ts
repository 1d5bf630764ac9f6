import type { JobContext } from '../../jobs/job.ts';
import { jsonName } from '../../jobs/scratch-names.ts';
import type { FileDay } from '../../rosters/calendar/day.ts';
import type { AttributionSource } from '../attributions/attribution.ts';
import type { FoundAttribution } from '../attributions/resources.ts';

/** A row of changes, under the id that its person has now. It has only what their entries are made from. */
export interface ChangeRow extends FoundAttribution {
  /** The `firstId` of each id that theirs has replaced. */
  formerIds?: string[];
  /** Where a former id is new in this job: the coverages that they have under it. */
  formerCoverages?: string[];
}

/** What one file changes on one day. */
export interface ChangeFile extends Pick<FileDay, 'asOf' | 'source'> {
  name: string;
  /** The same for the same rows, however the file writes them. */
  digest: string;
  origin: Omit<AttributionSource, 'snapshots'>;
  rows: ChangeRow[];
}

/** The people phase leaves these for the guard and roster phases, in the order in which they apply. */
const CHANGE_FILES = jsonName<ChangeFile[]>('change-files');

export function stageChangeFiles({ scratch }: JobContext, files: ChangeFile[]): Promise<void> {
  return scratch.putJson(CHANGE_FILES, files);
}

export function readChangeFiles({ scratch }: JobContext): Promise<ChangeFile[]> {
  return scratch.json(CHANGE_FILES);
}
