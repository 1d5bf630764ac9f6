import { hasRepeatedSubject, patientsOf, SHARED_TYPES } from '../../fhir/values/subject.ts';
import type { JsonObject } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Platform, Row } from '../../platform/ports.ts';
import { withChangeLog } from '../../resources/change-log.ts';
import { type Current, readCurrentRows } from '../../resources/current.ts';
import { parseStored } from '../../resources/read.ts';
import { noteRevealed } from '../../resources/revealed.ts';
import { addToIndex, storeIndex } from '../../resources/term-index.ts';
import { patientPostings } from '../../resources/terms.ts';
import { SUBJECTS_LINKED } from '../log-marks.ts';
import { upgradeLog } from '../upgrade-log.ts';
import { findBeneficiaries } from './beneficiaries.ts';

const ROWS_PER_READ = 1000;

/** A resource that turns out to be about someone. */
interface Link {
  row: Row<Current>;
  /** Absent where the resource's own text names its patients. */
  patient?: string;
}

/**
 * Formats 1 and 2 took some resources to be about nobody: those whose subject repeats, and the Coverages that were made
 * with an identifier as their beneficiary. This gives them to their patients, as news to whoever polls or exports. Call
 * it once the type is in the term index. False if it stopped because `isOutOfTime`.
 */
export async function linkOldResources(platform: Platform, type: string, isOutOfTime: () => boolean): Promise<boolean> {
  if (type !== 'Coverage' && !SHARED_TYPES.includes(type)) return true;
  return upgradeLog(platform, type, isOutOfTime, (keys) => linkAll(platform, type, keys), SUBJECTS_LINKED);
}

async function linkAll(platform: Platform, type: string, allKeys: string[]): Promise<void> {
  const findLinks = type === 'Coverage' ? linksOfMadeCoverages : linksOfSharedResources;
  for (const keys of inBatches(allKeys, ROWS_PER_READ)) {
    let waiting = keys;
    while (waiting.length > 0) {
      const rows = await readCurrentRows(platform.table, waiting);
      const unlinked = rows
        .filter((row) => row !== undefined)
        .filter((row) => row.data.linked === undefined && !row.isDamaged);
      const links = await findLinks(platform, unlinked);
      waiting = await writeLinks(platform, type, links);
    }
  }
}

async function linksOfSharedResources(platform: Platform, rows: Row<Current>[]): Promise<Link[]> {
  const links: Link[] = [];
  for (const row of rows) {
    const resource = await parseStored(platform, row);
    if (hasRepeatedSubject(resource) && patientsOf(resource).length > 0) links.push({ row });
  }
  return links;
}

async function linksOfMadeCoverages(platform: Platform, rows: Row<Current>[]): Promise<Link[]> {
  const made = rows.filter(({ data }) => data.made && data.patient === undefined);
  const coverages = new Map<string, JsonObject>();
  for (const row of made) coverages.set(row.pk, await parseStored(platform, row));
  const beneficiaries = await findBeneficiaries(platform, coverages);

  const links: Link[] = [];
  for (const row of made) {
    const beneficiary = beneficiaries.get(row.pk);
    // If the identifier may have moved, nothing says who had it when the spreadsheet came.
    if (beneficiary?.patient && !beneficiary.mayHaveMoved) links.push({ row, patient: beneficiary.patient });
  }
  return links;
}

/** Gives the keys of the rows that were not written, because they have changed since they were read. */
async function writeLinks(platform: Platform, type: string, links: Link[]): Promise<string[]> {
  if (links.length === 0) return [];
  const postings = links.flatMap(({ row, patient }) => (patient ? patientPostings(row.pk, [patient]) : []));
  await addToIndex(storeIndex(platform), postings);
  return withChangeLog(platform, async (log) => {
    const linked = await noteRevealed(platform.table, log, [type]);
    const writes = links.map(({ row, patient }) => ({
      ...row,
      data: { ...row.data, patient: patient ?? row.data.patient, linked },
      ifRevision: row.revision,
      isBulk: true,
    }));
    log.checkLease();
    const written = await platform.table.putMany(writes);
    return writes.filter((_, index) => !written[index]).map(({ pk }) => pk);
  });
}
