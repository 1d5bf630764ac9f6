import { JobFailure } from '../../../jobs/job.ts';
import type { Day } from '../../../rosters/calendar/day.ts';
import type { Notice } from '../../unpack/notices.ts';
import type { X12Choices } from './choices.ts';
import { MAINTENANCE_CODES, PURPOSES } from './codes.ts';
import { Envelope } from './envelope.ts';
import { IdSurvey, type IdTallies } from './id-survey.ts';
import { type MemberLoop, MemberReader, type ReadLoop } from './member-loop.ts';
import { type IdRule, USUAL_PLACES } from './places.ts';
import { type Segment, splitSegments } from './splitter.ts';
import { type IdLookup, placesOfSsns, SsnHider } from './ssns.ts';
import { dayOf, shown, textAt } from './values.ts';
import { FileWarnings } from './warnings.ts';

/**
 * A list has the members of so many segments. The first is longer, since it shows which places have SSNs. Neither may
 * depend on the chunks that the file comes in, or another try of the task would make another copy.
 */
const SEGMENTS_OF_FIRST_LIST = 50_000;
const SEGMENTS_PER_LIST = 10_000;
/** The members are gone through once for each day. */
const MAX_DAYS = 100;

/** What the decisions about a whole file are made from. */
export interface FileSummary {
  sets: number;
  isTest: boolean;
  /** How many INS there are, and how many of those are dependants. */
  members: number;
  dependants: number;
  /** The distinct values of BGN08 and of INS03, in order. An empty one stands for none that is known. */
  purposes: string[];
  codes: string[];
  days: Day[];
  setWithoutDay?: { line: number; found: string };
  ids: IdTallies;
  ssnPlaces: string[];
  /** The first INS whose SSN the roster knows only as an ordinary id. */
  lineOfPlainId?: number;
  notices: Notice[];
}

export interface Reading {
  file: string;
  allow: string[] | undefined;
  rule: IdRule;
  earlier: X12Choices;
  loadKey(): Promise<Buffer>;
  loadIds?(): Promise<IdLookup>;
}

/** Gives a file's members, some at a time and with no SSN, and then its summary. */
export async function* read834(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  reading: Reading,
): AsyncGenerator<MemberLoop[] | FileSummary> {
  const reader = new SetReader(reading);
  const survey = new IdSurvey(reading.rule);
  let hider: SsnHider | undefined;
  let ssnPlaces: string[] = [];

  async function takeMembers(): Promise<MemberLoop[]> {
    const loops = reader.loops.splice(0);
    if (!hider) {
      ssnPlaces = [...new Set([...(reading.earlier.ssnPlaces ?? []), ...placesOfSsns(loops)])];
      const hasSsnIds = reading.earlier.hasSsnIds || reading.rule.places.some((place) => ssnPlaces.includes(place));
      const { rule, loadKey, loadIds } = reading;
      hider = new SsnHider({ ssnPlaces, idPlaces: rule.places, hasSsnIds, loadKey, loadIds });
    }
    const members = await hider.hide(loops);
    for (const member of members) survey.add(member);
    return members;
  }

  for await (const segments of splitSegments(reading.file, chunks)) {
    for (const segment of segments) {
      reader.take(segment);
      if (reader.line >= SEGMENTS_OF_FIRST_LIST && reader.line % SEGMENTS_PER_LIST === 0) yield await takeMembers();
    }
  }
  const summary = reader.finish();
  yield await takeMembers();
  yield { ...summary, ids: survey.tallies, ssnPlaces, lineOfPlainId: hider?.lineOfPlainId };
}

/** What a set says before its first member. */
interface SetHeader {
  line: number;
  purpose?: string;
  /** BGN03 and DTP*007, as they are written. */
  created?: string;
  effective?: string;
}

/** Sorts a file's segments into its envelope, its sets' headers and its members. */
class SetReader {
  /** The members that have been read to their end, for the caller to take. */
  readonly loops: ReadLoop[] = [];
  /** The number of the last segment. */
  line = 0;
  readonly #file: string;
  readonly #places: Set<string>;
  readonly #warnings: FileWarnings;
  readonly #envelope: Envelope;
  readonly #purposes = new Set<string>();
  readonly #codes = new Set<string>();
  readonly #days = new Set<Day>();
  #setWithoutDay: FileSummary['setWithoutDay'];
  #members = 0;
  #dependants = 0;
  /** Undefined once the set's members have begun. */
  #header: SetHeader | undefined;
  #dayOfSet: Day | undefined;
  #member: MemberReader | undefined;

  constructor({ file, allow, rule }: Reading) {
    this.#file = file;
    this.#places = new Set([...USUAL_PLACES, ...rule.places]);
    this.#warnings = new FileWarnings(file);
    this.#envelope = new Envelope(file, allow, this.#warnings);
  }

  take(segment: Segment): void {
    this.line++;
    this.#envelope.take(segment, this.line);
    const [name] = segment;
    if (name === 'INS' || name === 'SE') {
      if (this.#header) this.#endHeader(this.#header);
      if (this.#member) this.loops.push(this.#member);
      this.#member = name === 'INS' ? this.#startMember(segment) : undefined;
    } else if (this.#member) this.#member.take(segment, this.line);
    else if (name === 'ST') this.#header = { line: this.line };
    else if (this.#header) this.#readHeader(this.#header, segment);
  }

  finish(): Omit<FileSummary, 'ids' | 'ssnPlaces'> {
    this.#envelope.finish();
    const { sets, isTest } = this.#envelope;
    if (sets === 0) throw new JobFailure(`${this.#file} is an X12 envelope with nothing in it.`);
    return {
      sets,
      isTest,
      members: this.#members,
      dependants: this.#dependants,
      purposes: [...this.#purposes].sort(),
      codes: [...this.#codes].sort(),
      days: [...this.#days],
      setWithoutDay: this.#setWithoutDay,
      notices: this.#warnings.finish(),
    };
  }

  #readHeader(header: SetHeader, segment: Segment): void {
    const [name, qualifier] = segment;
    if (name === 'BGN') {
      header.created = textAt(segment, 3);
      header.purpose = textAt(segment, 8);
    }
    // Of a range, the first day counts.
    if (name === 'DTP' && qualifier === '007') header.effective = textAt(segment, 3)?.split('-', 1)[0];
    if (name === 'NM1' && (qualifier === 'IL' || qualifier === '74')) {
      throw new JobFailure(
        `In ${this.#file}, segment ${this.line} names a member, and has no INS of its own. Get the file again from its sender.`,
      );
    }
  }

  #endHeader({ line, purpose = '', created, effective }: SetHeader): void {
    this.#header = undefined;
    this.#purposes.add(PURPOSES.has(purpose) ? purpose : '');
    const written = effective ?? created;
    this.#dayOfSet = dayOf(written ?? '');
    if (this.#dayOfSet === undefined) this.#setWithoutDay ??= { line, found: shown(written) };
    else this.#days.add(this.#dayOfSet);
    if (this.#days.size > MAX_DAYS) {
      throw new JobFailure(`The sets of ${this.#file} have more than ${MAX_DAYS} dates. Split the file.`);
    }
  }

  #startMember(ins: Segment): MemberReader {
    const reader = new MemberReader(this.#file, this.#places, ins, this.line);
    const { member } = reader;
    const { maintenance = '' } = member;
    member.day = this.#dayOfSet;
    this.#members++;
    if (member.isDependant) this.#dependants++;
    this.#codes.add(MAINTENANCE_CODES.has(maintenance) ? maintenance : '');
    return reader;
  }
}
