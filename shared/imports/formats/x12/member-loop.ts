import { JobFailure } from '../../../jobs/job.ts';
import type { Day } from '../../../rosters/calendar/day.ts';
import type { Segment } from './splitter.ts';
import { dayOf, shown, textAt } from './values.ts';

/** What an NM1 and its DMG say of a person. */
export interface Identity {
  family?: string;
  given?: string;
  middleName?: string;
  birthDate?: Day;
  gender?: string;
}

/** What a member and each of their coverages can have. */
export interface Terms {
  /** INS03 or HD01. */
  maintenance?: string;
  start?: Day;
  end?: Day;
  /** The day from which a change applies. */
  effective?: Day;
  /** It has an end that cannot be read. */
  hasBadEnd?: true;
  provider?: Provider;
  /** PLA03: the day from which the PCP is theirs. */
  providerSince?: Day;
}

export interface Provider {
  id?: string;
  /** NM108. */
  qualifier?: string;
  name?: string;
}

/** Loop 2300. */
export interface CoverageLoop extends Terms {
  /** HD03, such as HMO or DEN. */
  insuranceLine?: string;
  plan?: string;
}

/** A value that was left out. */
export interface Fault {
  line: number;
  problem: string;
  found: string;
}

/** Values by their place, such as NM109 or REF*0F. */
export type Ids = Record<string, string>;

/** Loop 2000: what a file says from one INS to the next. */
export interface MemberLoop extends Terms, Identity {
  /** The number of its INS. */
  line: number;
  /** That of its set. */
  day?: Day;
  isDependant?: true;
  ids: Ids;
  deathDate?: Day;
  coverages: CoverageLoop[];
  /** Who the sender had wrongly said that they were, and NM109 of that. */
  incorrect?: Identity & { id?: string };
  /** REF*Q4. */
  priorId?: string;
  faults?: Fault[];
}

/** A loop before its SSNs are hidden. */
export interface ReadLoop {
  member: MemberLoop;
  /** All that the loop calls an SSN, a guardian's too. */
  ssns: string[];
}

export const SSN_QUALIFIER = '34';
/** What senders write for someone who has no SSN, such as a newborn. */
const NO_SSN = /^(?:0{9}|9{9}|000-00-0000|999-99-9999)$/;
const MAX_SEGMENTS = 5000;

const GENDERS = new Map([
  ['M', 'male'],
  ['F', 'female'],
  ['U', 'unknown'],
]);

/** By DTP01. Senders mix up those of a member (356, 357) and of a coverage (348, 349), so where one stands decides. */
const DATE_FIELDS = new Map<string | undefined, 'start' | 'end' | 'effective'>([
  ['356', 'start'],
  ['348', 'start'],
  ['357', 'end'],
  ['349', 'end'],
  ['303', 'effective'],
]);

function idAt(segment: Segment, position: number): string | undefined {
  const id = textAt(segment, position);
  return id === undefined || NO_SSN.test(id) ? undefined : id;
}

/** Reads the segments of one member. */
export class MemberReader implements ReadLoop {
  readonly member: MemberLoop;
  readonly ssns: string[] = [];
  readonly #file: string;
  /** The places whose values are wanted. */
  readonly #places: ReadonlySet<string>;
  /** Whom the next DMG is about, if that matters. */
  #named: Identity | undefined;
  #hasName = false;
  /** Other insurance (COB) and reporting categories (LS) have segments that look like the member's. */
  #skipping: 'COB' | 'LS' | undefined;

  constructor(file: string, places: ReadonlySet<string>, ins: Segment, line: number) {
    this.#file = file;
    this.#places = places;
    this.member = { line, maintenance: textAt(ins, 3), ids: {}, coverages: [] };
    this.#named = this.member;
    if (textAt(ins, 1) === 'N') this.member.isDependant = true;
    const death = textAt(ins, 12);
    if (death) this.member.deathDate = this.#day(death, line);
  }

  take(segment: Segment, line: number): void {
    if (line - this.member.line > MAX_SEGMENTS) {
      throw this.#damaged(`the INS in segment ${this.member.line} has more than ${MAX_SEGMENTS} segments under it`);
    }
    const [name] = segment;
    if (this.#isSkipped(name)) return;
    if (name === 'REF') this.#readReference(segment);
    else if (name === 'DTP') this.#readDate(segment, line);
    else if (name === 'NM1') this.#readName(segment, line);
    else if (name === 'DMG') this.#readDemographics(segment, line);
    else if (name === 'PLA') this.#readProviderChange(segment, line);
    else if (name === 'HD') this.#readCoverage(segment);
  }

  #isSkipped(name: string | undefined): boolean {
    if (this.#skipping === 'LS') {
      if (name === 'LE') this.#skipping = undefined;
      return true;
    }
    if (name === 'LS' || name === 'COB') this.#skipping = name;
    if (name === 'HD') this.#skipping = undefined;
    return this.#skipping !== undefined;
  }

  /** The coverage that is being read, or else the member. */
  get #terms(): Terms {
    return this.member.coverages.at(-1) ?? this.member;
  }

  #readReference(segment: Segment): void {
    const value = idAt(segment, 2);
    if (value === undefined || this.member.coverages.length > 0) return;
    const qualifier = textAt(segment, 1);
    if (qualifier === 'SY') this.ssns.push(value);
    if (qualifier === 'Q4') this.member.priorId ??= value;
    this.#keep(`REF*${qualifier}`, value);
  }

  #keep(place: string, value: string | undefined): void {
    if (value !== undefined && this.#places.has(place)) this.member.ids[place] ??= value;
  }

  #readDate(segment: Segment, line: number): void {
    const field = DATE_FIELDS.get(textAt(segment, 1));
    if (!field) return;
    const text = textAt(segment, 3) ?? '';
    const isRange = textAt(segment, 2) === 'RD8' && text.includes('-');
    if (!isRange) {
      this.#setDate(field, text, line);
      return;
    }
    const [first = '', last = ''] = text.split('-');
    this.#setDate(field === 'end' ? 'start' : field, first, line);
    if (field !== 'effective') this.#setDate('end', last, line);
  }

  #setDate(field: 'start' | 'end' | 'effective', text: string, line: number): void {
    const terms = this.#terms;
    // Some senders write the segment with no date where there is no end.
    if (field === 'end' && text === '') return;
    const day = this.#day(text, line);
    if (day === undefined) {
      if (field === 'end') terms.hasBadEnd = true;
      return;
    }
    const earlier = terms[field];
    if (earlier === undefined) terms[field] = day;
    else if (earlier !== day) this.#fault(line, 'A date is given twice, and the first counts', text);
  }

  #readName(segment: Segment, line: number): void {
    const role = textAt(segment, 1);
    const id = idAt(segment, 9);
    if (id !== undefined && textAt(segment, 8) === SSN_QUALIFIER) this.ssns.push(id);
    this.#named = undefined;
    if (role === 'P3') this.#readProvider(segment, line);
    if (role === '70') {
      this.member.incorrect = { family: textAt(segment, 3), given: textAt(segment, 4), id };
      this.#named = this.member.incorrect;
    }
    if (role !== 'IL' && role !== '74') return;
    if (this.#hasName) throw this.#damaged(`segment ${line} names a member, and has no INS of its own`);
    this.#hasName = true;
    this.#named = this.member;
    this.member.family = textAt(segment, 3);
    this.member.given = textAt(segment, 4);
    this.member.middleName = textAt(segment, 5);
    this.#keep('NM109', id);
    this.#keep('NM104', this.member.given);
  }

  #readProvider(segment: Segment, line: number): void {
    const family = textAt(segment, 3);
    const given = textAt(segment, 4);
    const name = family && given ? `${given} ${family}` : (family ?? given);
    const provider = { id: textAt(segment, 9), qualifier: textAt(segment, 8), name };
    if (provider.id === undefined && name === undefined) return;
    const terms = this.#terms;
    terms.provider ??= provider;
    const isAnother = terms.provider.id !== provider.id || terms.provider.name !== name;
    if (isAnother) this.#fault(line, 'A coverage has a second PCP, and the first counts', name);
  }

  #readProviderChange(segment: Segment, line: number): void {
    const text = textAt(segment, 3);
    if (text) this.#terms.providerSince ??= this.#day(text, line);
  }

  #readDemographics(segment: Segment, line: number): void {
    const person = this.#named;
    if (!person) return;
    const birthDate = textAt(segment, 2);
    const sex = textAt(segment, 3);
    if (birthDate) person.birthDate = this.#day(birthDate, line);
    if (person === this.member) this.#keep('DMG02', birthDate);
    if (!sex) return;
    person.gender = GENDERS.get(sex.toUpperCase());
    if (!person.gender) this.#fault(line, 'A sex is not F, M or U', sex);
  }

  #readCoverage(segment: Segment): void {
    const coverage = { maintenance: textAt(segment, 1), insuranceLine: textAt(segment, 3), plan: textAt(segment, 4) };
    this.member.coverages.push(coverage);
    this.#named = undefined;
  }

  #day(text: string, line: number): Day | undefined {
    const day = dayOf(text);
    if (day === undefined) this.#fault(line, 'A date cannot be read', text);
    return day;
  }

  #fault(line: number, problem: string, found: string | undefined): void {
    this.member.faults ??= [];
    this.member.faults.push({ line, problem, found: shown(found) });
  }

  #damaged(found: string): JobFailure {
    return new JobFailure(`In ${this.#file}, ${found}. Get the file again from its sender.`);
  }
}
