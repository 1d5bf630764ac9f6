import { warningFinding } from '../../fhir/finding.ts';
import { linkedPatients } from '../../fhir/values/patient-link.ts';
import { patientsOf, UNKNOWN_PATIENT } from '../../fhir/values/subject.ts';
import { type JobContext, taskCount } from '../../jobs/job.ts';
import { firstNames, type JsonName, jsonName } from '../../jobs/scratch-names.ts';
import type { JsonObject } from '../../json/value.ts';
import { type Current, isMade, keptPatients, type Writer } from '../../resources/current.ts';
import { type Change, type LateRule, parseText } from '../../resources/index-update.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { writerOf } from './batch.ts';
import { type JobFile, labelsOf } from './layout.ts';
import { type IsListed, listedAfter } from './listed-later.ts';

const LOAD_KINDS = ['load', 'coverages'] as const;
type LoadKind = (typeof LOAD_KINDS)[number];

const leftName = (kind: LoadKind, task: number): JsonName<Left> => jsonName(`late/${kind}/${task}`);

/** The late lines that one task has left. */
interface Left {
  count: number;
  example: string;
}

/** One task's late lines. Each is applied, unless a newer file may have spoken for its resource. */
export class LateLines {
  readonly #context: JobContext;
  readonly #writer: Writer;
  readonly #listedAfter = new Map<Day, Promise<IsListed>>();
  readonly #left = new Set<string>();

  constructor(context: JobContext) {
    this.#context = context;
    this.#writer = writerOf(context.job);
  }

  ruleFor(day: Day): LateRule {
    return async (change, current, stored) => {
      const yields = await this.#yields(day, change, current, stored);
      if (yields) this.#left.add(change.key);
      return yields;
    };
  }

  /** For `lateNotices`. */
  async save(kind: LoadKind, task: number): Promise<void> {
    const [example] = this.#left;
    if (example) await this.#context.scratch.putJson(leftName(kind, task), { count: this.#left.size, example });
  }

  async #yields(day: Day, { key, body }: Change, current: Current, stored: Buffer | undefined): Promise<boolean> {
    const isOfSheet = isMade(key, this.#writer);
    // A spreadsheet deletes nobody, so what it makes is missing if it is deleted.
    if (current.undone || (current.deleted && isOfSheet)) return false;
    const { fileDay } = current;
    if (fileDay !== undefined && fileDay > day) return true;
    const isPatient = key.startsWith('Patient/');
    // The file that wrote it may be of any day. Only a roster's own files write a spreadsheet's Patient.
    if (fileDay === undefined && !(isOfSheet && isPatient)) return true;

    const before = parseText(stored);
    const after = parseText(body);
    // A later month may have repeated a merge, and lists only its survivor.
    if (isPatient && fileDay !== day && dropsMerge(before, after)) return true;
    const people = isPatient ? [key] : this.#patientsAbout(current, before, after);
    if (people.length === 0 || people.includes(UNKNOWN_PATIENT)) return true;
    // A later month that says the same writes nothing, so the row does not show it.
    return people.some(await this.#isListedAfter(day));
  }

  #patientsAbout(current: Current, before: JsonObject, after: JsonObject): string[] {
    return [...(keptPatients(current) ?? patientsOf(before)), ...patientsOf(after, this.#writer.bases)];
  }

  #isListedAfter(day: Day): Promise<IsListed> {
    const isListed = this.#listedAfter.get(day) ?? listedAfter(this.#context, day);
    this.#listedAfter.set(day, isListed);
    return isListed;
  }
}

function dropsMerge(before: JsonObject, after: JsonObject): boolean {
  for (const type of ['replaced-by', 'replaces'] as const) {
    const kept = linkedPatients(after, type);
    if (linkedPatients(before, type).some((other) => !kept.includes(other))) return true;
  }
  return false;
}

/** One warning for all the late lines that the job has left, if there are any. */
export async function lateNotices({ job, scratch }: JobContext, files: JobFile[]): Promise<Notice[]> {
  if (!job.lateFiles?.before) return [];
  const names = LOAD_KINDS.flatMap((kind) => firstNames(taskCount(job, kind), (task) => leftName(kind, task)));
  const ofTasks = await scratch.allJson(names);
  const [first] = ofTasks;
  const [file] = labelsOf(files);
  if (!first || !file) return [];
  const count = ofTasks.reduce((sum, left) => sum + left.count, 0);
  const detail =
    `${count} left as stored, such as ${first.example}, since a newer file may have spoken for them. If this file's are ` +
    "the right ones, import those lines alone, with no Group and no --roster. For a spreadsheet, import the roster's " +
    'latest file again, with the right values in it.';
  const problem = 'A backfill differs from records that may be newer';
  return [noticeOf(file.name, warningFinding('roster-order', undefined, problem, detail))];
}
