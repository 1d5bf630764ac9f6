import { hasRepeatedSubject, patientsOf, SHARED_TYPES } from '../../fhir/values/subject.ts';
import type { JsonObject } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Platform, Row } from '../../platform/ports.ts';
import { findBeneficiaries } from '../../resources/beneficiaries.ts';
import { withChangeLog } from '../../resources/change-log.ts';
import { type Current, currentKey } from '../../resources/current.ts';
import { parseStored } from '../../resources/read.ts';
import { noteRevealed } from '../../resources/revealed.ts';
import { addToIndex, storeIndex } from '../../resources/term-index.ts';
import { patientEntries } from '../../resources/terms.ts';
import { type LogUpgrade, upgradeLog } from '../term-index.ts';

const ROWS_PER_READ = 1000;

const LINKING: LogUpgrade = {
  isDone: ({ subjects }) => subjects === 'linked',
  done: (batch) => ({ ...batch, subjects: 'linked' }),
};

interface Link {
  row: Row<Current>;
  /** Absent where its text tells. */
  patient?: string;
}

/**
 * Formats 1 and 2 took some resources to be about nobody: those whose subject repeats, and the Coverages that were made
 * with an identifier as their beneficiary. This gives them to their patients, as news to whoever polls or exports. Call
 * it once the type is in the term index. False if it stopped because `isOutOfTime`.
 */
export async function linkOldResources(platform: Platform, type: string, isOutOfTime: () => boolean): Promise<boolean> {
  if (type !== 'Coverage' && !SHARED_TYPES.includes(type)) return true;
  return upgradeLog(platform, type, isOutOfTime, (keys) => linkAll(platform, type, keys), LINKING);
}

async function linkAll(platform: Platform, type: string, keys: string[]): Promise<void> {
  for (const some of inBatches(keys, ROWS_PER_READ)) {
    let waiting = some;
    while (waiting.length > 0) {
      const rows = await platform.table.getMany<Current>(waiting.map(currentKey));
      const unlinked = rows
        .filter((row) => row !== undefined)
        .filter((row) => row.data.linked === undefined && !row.isDamaged);
      const links = await (type === 'Coverage' ? madeCoverages : sharedResources)(platform, unlinked);
      waiting = await writeLinks(platform, type, links);
    }
  }
}

async function sharedResources(platform: Platform, rows: Row<Current>[]): Promise<Link[]> {
  const links: Link[] = [];
  for (const row of rows) {
    const resource = await parseStored(platform, row);
    if (hasRepeatedSubject(resource) && patientsOf(resource).length > 0) links.push({ row });
  }
  return links;
}

async function madeCoverages(platform: Platform, rows: Row<Current>[]): Promise<Link[]> {
  const made = rows.filter(({ data }) => data.made && data.patient === undefined);
  const coverages = new Map<string, JsonObject>();
  for (const row of made) coverages.set(row.pk, await parseStored(platform, row));
  const beneficiaries = await findBeneficiaries(platform, coverages);
  return made.flatMap((row) => {
    const { patient, mayHaveMoved } = beneficiaries.get(row.pk) ?? {};
    // Nothing says who had the identifier when the spreadsheet came.
    return patient && !mayHaveMoved ? { row, patient } : [];
  });
}

/** Gives the keys of the rows that have changed since they were read. */
async function writeLinks(platform: Platform, type: string, links: Link[]): Promise<string[]> {
  if (links.length === 0) return [];
  const entries = links.flatMap(({ row, patient }) => (patient ? patientEntries(row.pk, [patient]) : []));
  await addToIndex(storeIndex(platform), entries);
  return withChangeLog(platform, async (log) => {
    const linked = await noteRevealed(platform.table, log, [type]);
    const writes = links.map(({ row, patient = row.data.patient }) => ({
      ...row,
      data: { ...row.data, patient, linked },
      ifRevision: row.revision,
      isBulk: true,
    }));
    log.checkLease();
    const written = await platform.table.putMany(writes);
    return writes.flatMap(({ pk }, at) => (written[at] ? [] : pk));
  });
}
