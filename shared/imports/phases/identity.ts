import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import { isAllowed } from '../../fhir/rules.ts';
import { type Job, type JobContext, type Phase, roundOf, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import type { JsonObject } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import { BlobMissingError } from '../../platform/errors.ts';
import type { Platform } from '../../platform/ports.ts';
import { storedTypes } from '../../resources/change-log.ts';
import { type Current, currentKey, isLive, isMade } from '../../resources/current.ts';
import { DamagedError } from '../../resources/damage.ts';
import { parseStored, type StoredRow } from '../../resources/read.ts';
import { looksDifferent, sharedIdentifiers, speaksOfFamily } from '../../rosters/people/evidence.ts';
import { Finder } from '../../rosters/people/finder.ts';
import { type BatchItem, readBatch, readTexts, writerOf } from '../plan/batch.ts';
import type { PieceLine } from '../plan/piece-format.ts';
import { directoryOf } from '../plan/preview.ts';
import { readSupersededPatients } from '../plan/superseded-patients.ts';
import { total } from '../reports/counts.ts';
import type { Notice } from '../unpack/notices.ts';
import { nothingStored } from './guard.ts';
import { readPrepared } from './prepare.ts';

const replacedName = (job: Job, task: number): JsonName<Replacements> => jsonName(`replaced${roundOf(job)}/${task}`);

const PATIENTS_AT_ONCE = 1000;
/** Each task leaves up to this many of either kind. */
const MAX_NOTICES = 100;
const NAMED_IN_ERROR = 3;

/** The Patients that would be written over another person. */
export interface Replacements {
  count: number;
  /** The first few. */
  keys: string[];
  notices: Notice[];
}

/** A Patient of the job, and a record with its id that it would replace. */
interface Pair {
  item: BatchItem;
  patient: JsonObject;
  other: JsonObject;
  where: 'stored' | 'in this job';
}

interface Comparison {
  /** The pairs whose birth dates and names both differ. */
  differing: Pair[];
  /** The Patients whose stored record is damaged. */
  unreadable: BatchItem[];
}

/** One task for each batch of Patients, before anything is written: see that none would become somebody else. */
export const identity: Phase = {
  async run(context, task) {
    const { platform, job, scratch } = context;
    const types = await storedTypes(platform.table);
    const hasOthers = types.includes('Patient') || job.repeatsPatients;
    const items = hasOthers ? await readBatch(context, 'identity', task) : [];
    const finder = new Finder(directoryOf(context, false), job.options.namespace);
    const writer = writerOf(job);
    const replaced = new Map<string, Pair>();
    const unreadable: BatchItem[] = [];
    for (const some of inBatches(items, PATIENTS_AT_ONCE)) {
      const comparison = await compare(context, some);
      unreadable.push(...comparison.unreadable);
      for (const pair of comparison.differing) {
        const { key } = pair.item;
        if (replaced.has(key)) continue;
        // All that a spreadsheet's Patients share is the family's number.
        const isSamePerson = !isMade(key, writer) && (await shareIdentifier(finder, pair));
        if (!isSamePerson) replaced.set(key, pair);
      }
    }
    const first = [...replaced.values()].slice(0, MAX_NOTICES);
    const found: Replacements = {
      count: replaced.size,
      keys: [...replaced.keys()].slice(0, NAMED_IN_ERROR),
      notices: [
        ...first.flatMap((pair) => replacementNotice(job, pair)),
        ...unreadable.slice(0, MAX_NOTICES).flatMap(damageNotice),
      ],
    };
    await scratch.putJson(replacedName(job, task), found);
  },

  async close(context) {
    const replacements = await readReplacements(context);
    if (replacements.count === 0 || isAllowed('patient-replaced', context.job.options.allow)) return {};
    return { error: replacementError(context.job, replacements) };
  },
};

function replacementError(job: Job, { count, keys }: Replacements): string {
  const writer = writerOf(job);
  if (keys.every((key) => isMade(key, writer))) {
    return (
      `The name and the birth date both differ for ${count} of the spreadsheet's ids, and its member column seems to hold ` +
      `a family's number. ${nothingStored(job)} Name each person's own id with --column member=HEADER. If the ` +
      'rows are corrections, give --allow patient-replaced.'
    );
  }
  const more = count > keys.length ? ` and ${count - keys.length} more` : '';
  return (
    `${keys.join(', ')}${more} would become another person: the name and the birth date both differ from those ` +
    `that the id already has. ${nothingStored(job)} If two senders use the same ids, import each with a ` +
    '--namespace of its own, and look for files of theirs that other jobs have stored without it. If the record is ' +
    'being corrected, give --allow patient-replaced.'
  );
}

/**
 * Says which lines are for this phase. A spreadsheet's Patient has the same member id as all others with its id, which
 * settles it, unless that column has a family's number.
 */
export async function comparedLines(context: JobContext): Promise<(line: PieceLine) => boolean> {
  const { job } = context;
  if (job.storeless) return () => false;
  const writer = writerOf(job);
  const comparesMade = writer.makes ? await hasFamilyColumn(context) : false;
  return ({ key, action }) => {
    if (!key.startsWith('Patient/') || action === 'delete') return false;
    return comparesMade || !isMade(key, writer);
  };
}

/** Whether the header of the spreadsheet's member column suggests a family's number. */
async function hasFamilyColumn(context: JobContext): Promise<boolean> {
  const { sheets } = await readPrepared(context);
  return sheets.some(({ report }) => speaksOfFamily(report.columns.member ?? ''));
}

export async function readReplacements({ scratch, job }: JobContext): Promise<Replacements> {
  const tasks = await scratch.allJson(firstNames(taskCount(job, 'identity'), (task) => replacedName(job, task)));
  return {
    count: total(tasks.map(({ count }) => count)),
    keys: tasks.flatMap(({ keys }) => keys).slice(0, NAMED_IN_ERROR),
    notices: tasks.flatMap(({ notices }) => notices),
  };
}

/** Compares each Patient with the stored one of its id, and with the job's other lines for that id. */
async function compare(context: JobContext, items: BatchItem[]): Promise<Comparison> {
  const { platform, job } = context;
  const keys = items.map(({ key }) => key);
  const texts = await readTexts(context, items);
  const rows = await platform.table.getMany<Current>(keys.map(currentKey), { likelyBodies: texts });
  const superseded = job.repeatsPatients ? await readSupersededPatients(context, keys) : new Map<string, Buffer[]>();
  const differing: Pair[] = [];
  const unreadable: BatchItem[] = [];
  for (const [index, item] of items.entries()) {
    const text = texts[index];
    const row = rows[index];
    if (!text) continue;
    const others: Pick<Pair, 'other' | 'where'>[] = [];
    if (isLive(row?.data) && !row.body?.equals(text)) {
      const other = await parseIfIntact(platform, row);
      if (other) others.push({ other, where: 'stored' });
      else unreadable.push(item);
    }
    for (const lost of superseded.get(item.key) ?? []) {
      if (!lost.equals(text)) others.push({ other: JSON.parse(lost.toString()), where: 'in this job' });
    }
    if (others.length === 0) continue;
    const patient: JsonObject = JSON.parse(text.toString());
    for (const { other, where } of others) {
      if (looksDifferent(patient, other)) differing.push({ item, patient, other, where });
    }
  }
  return { differing, unreadable };
}

/** Undefined for a damaged record. That stops no job, since importing it again is how it is mended. */
async function parseIfIntact(platform: Platform, row: StoredRow): Promise<JsonObject | undefined> {
  try {
    return await parseStored(platform, row);
  } catch (error) {
    if (error instanceof DamagedError || error instanceof BlobMissingError) return undefined;
    throw error;
  }
}

/** An identifier that some other stored Patient has too does not count. It is a family's, whatever it is called. */
async function shareIdentifier(finder: Finder, { item, patient, other }: Pair): Promise<boolean> {
  for (const identifier of sharedIdentifiers(patient, other)) {
    const holders = await finder.holders('Patient', identifier);
    if (holders.every((holder) => holder === item.key)) return true;
  }
  return false;
}

/** It says nothing of the other person, whom the sender may have no right to know. */
function replacementNotice(job: Job, { item, where }: Pair): Notice[] {
  const { key, position } = item;
  const problem = 'The line has the id of another person';
  const detail = `Its name and its birth date both differ from those of the ${key} that is ${where}.`;
  const severity = isAllowed('patient-replaced', job.options.allow) ? 'warning' : 'error';
  const finding: Finding = { ...errorFinding('patient-replaced', undefined, problem, detail), severity };
  return position ? [{ ...position, finding }] : [];
}

function damageNotice({ key, position }: BatchItem): Notice[] {
  const problem = 'The line takes the place of a damaged record, and could not be compared with it';
  const detail = `Make sure that ${key} is the same person as before.`;
  return position ? [{ ...position, finding: warningFinding('patient-replaced', undefined, problem, detail) }] : [];
}
