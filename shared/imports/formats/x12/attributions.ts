import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import type { Day } from '../../../rosters/calendar/day.ts';
import { type Attribution, isNpi, type PersonName } from '../../attributions/attribution.ts';
import type { Contents } from '../../changes/action.ts';
import { EARLIEST_REAL_END } from '../../sheets/attribution.ts';
import { isEnding, MAINTENANCE_CODES, type Maintenance } from './codes.ts';
import type { CoverageLoop, Identity, MemberLoop, Terms } from './member-loop.ts';
import { formerIdOf, type IdRule, idOf } from './places.ts';
import { shown } from './values.ts';
import type { FileWarnings } from './warnings.ts';

/** What a loop says of one coverage, or of all. */
interface Span {
  action: Maintenance;
  start?: Day;
  end?: Day;
  endedBy?: Attribution['endedBy'];
  /** It says outright that there is no end. */
  isOpen: boolean;
}

/** An attribution in a file of changes, with its HD04. */
export interface Change {
  attribution: Attribution;
  plan?: string;
}

/** Makes the attributions of one member's loop, and says what is wrong with it. */
export class MemberAttributions {
  readonly #file: string;
  readonly #loop: MemberLoop;
  readonly #contents: Contents;
  readonly #warnings: FileWarnings;
  readonly #id: string;
  readonly #formerId: string | undefined;
  readonly #deathDate: Day | undefined;
  /** What is said of the member, above their coverages. */
  readonly #whole: Span;

  constructor(file: string, loop: MemberLoop, rule: IdRule, contents: Contents, warnings: FileWarnings) {
    this.#file = file;
    this.#loop = loop;
    this.#contents = contents;
    this.#warnings = warnings;
    this.#id = idOf(loop, rule) ?? '';
    this.#formerId = formerIdOf(loop, rule);
    this.#deathDate = this.#realEnd(loop.deathDate);
    for (const { line, problem, found } of loop.faults ?? []) this.#warn(line, problem, found);
    this.#whole = this.#spanOf(loop, this.#actionOf(loop, contents === 'full' ? 'audit' : undefined));
  }

  /** What the INS does. */
  get action(): Maintenance {
    return this.#whole.action;
  }

  /** For a full file: one for each coverage. */
  asListed(): Attribution[] {
    const loop = this.#loop;
    const whole = this.#whole;
    if (loop.coverages.length === 0) return [this.#listed(whole, undefined)];
    return loop.coverages.map((coverage) => this.#listed(this.#spanUnder(whole, coverage), coverage));
  }

  /** For a file of changes: what ends all the coverages comes first, so that a coverage's own end stands. */
  asChanges(): Change[] {
    const loop = this.#loop;
    const whole = this.#whole;
    if (loop.coverages.length === 0) return [this.#change(whole, undefined)];
    const changes: Change[] = [];
    const endsAll = whole.action === 'cancel' || (whole.end !== undefined && whole.action !== 'add');
    if (endsAll) {
      const action = whole.action === 'cancel' ? 'cancel' : 'end';
      const start = action === 'end' ? (this.#latestEndedStart() ?? whole.start) : whole.start;
      changes.push(this.#change({ ...whole, action, start }, undefined));
    }
    for (const coverage of loop.coverages) {
      const span = this.#spanUnder(whole, coverage);
      const saysNothingMore =
        endsAll && isEnding(span.action) && span.action === whole.action && span.end === whole.end;
      if (!saysNothingMore) changes.push(this.#change(span, coverage));
    }
    return changes;
  }

  /** It says which of the member's spans the end of all their coverages is about. */
  #latestEndedStart(): Day | undefined {
    const { end } = this.#whole;
    const starts = this.#loop.coverages.flatMap(({ start }) => (start && end && start <= end ? [start] : []));
    return starts.sort().at(-1);
  }

  #listed(span: Span, coverage: CoverageLoop | undefined): Attribution {
    const { action, start } = span;
    const end = span.end ?? (action === 'end' ? this.#effective(coverage) : undefined);
    const endsBeforeStart = start !== undefined && end !== undefined && end < start;
    if (endsBeforeStart && !isEnding(action)) this.#warnOfCancelled(start, end);
    if (action === 'cancel' || (action === 'end' && !end)) {
      return { ...this.#person(), end, endedBy: 'status', isCancelled: true };
    }
    if (endsBeforeStart) return { ...this.#person(), end, endedBy: span.endedBy, isCancelled: true };
    return this.#covered({ ...span, end }, coverage);
  }

  #change(span: Span, coverage: CoverageLoop | undefined): Change {
    const { action, end, endedBy } = span;
    const plan = coverage?.plan;
    if (isEnding(action)) {
      const attribution = this.#person();
      attribution.coverage = coverage?.insuranceLine;
      if (action === 'cancel') return { attribution: { ...attribution, action, start: span.start }, plan };
      const lastDay = end ?? this.#effective(coverage);
      // With no end, the start of a member's eligibility would be taken for a misplaced one.
      const start = lastDay === undefined ? coverage?.start : span.start;
      return { attribution: { ...attribution, action: 'end', start, end: lastDay, endedBy }, plan };
    }
    const isOpening = action === 'add' || action === 'reinstate';
    const start = span.start ?? (isOpening ? this.#effective(coverage) : undefined);
    const attribution = this.#covered({ ...span, start }, coverage);
    if (action !== 'audit') attribution.action = action;
    if (start !== undefined && end !== undefined && end < start) {
      this.#warnOfCancelled(start, end);
      return { attribution: { ...attribution, action: 'cancel', end: undefined }, plan };
    }
    if (span.isOpen) attribution.hasNoEnd = true;
    if (!isOpening) {
      attribution.continuesCover = true;
      attribution.changedOn = coverage?.providerSince ?? this.#loop.providerSince ?? this.#effective(coverage);
    }
    return { attribution, plan };
  }

  #person(): Attribution {
    const { line, birthDate, gender, incorrect } = this.#loop;
    return {
      line,
      member: this.#id,
      formerId: this.#formerId,
      name: nameOf(this.#loop),
      middleName: this.#loop.middleName,
      birthDate,
      deathDate: this.#deathDate,
      gender,
      correctedFrom: incorrect && { name: nameOf(incorrect), birthDate: incorrect.birthDate, gender: incorrect.gender },
    };
  }

  #covered({ start, end, endedBy }: Span, coverage: CoverageLoop | undefined): Attribution {
    const provider = coverage?.provider ?? this.#loop.provider;
    if (provider?.qualifier === 'XX' && provider.id && !isNpi(provider.id)) {
      const detail = `Found ${shown(provider.id)} for member ${quote(this.#id)}. It is taken as written.`;
      this.#warnings.add('x12-value', this.#loop.line, 'An NPI does not have ten digits', detail);
    }
    const attribution = this.#person();
    attribution.provider = provider?.id;
    attribution.providerName = provider?.name;
    attribution.coverage = coverage?.insuranceLine;
    attribution.start = start;
    attribution.end = end;
    attribution.endedBy = endedBy;
    return attribution;
  }

  #actionOf({ maintenance }: Terms, otherwise: Maintenance | undefined): Maintenance {
    const action = maintenance === undefined ? otherwise : MAINTENANCE_CODES.get(maintenance);
    if (action) return action;
    throw this.#failure(`has ${shown(maintenance)} in INS03 or HD01, which does not say what has become of them`);
  }

  #spanOf(terms: Terms, stated: Maintenance): Span {
    const { start } = terms;
    const end = this.#realEnd(terms.end);
    const isEndUnknown = terms.hasBadEnd || (terms.end !== undefined && end === undefined && !isNoEnd(terms.end));
    if (stated === 'end' && isEndUnknown) throw this.#failure('is terminated, on a date that cannot be read');
    if (stated === 'end' && isNoEnd(terms.end)) throw this.#failure('is terminated, with an end in the year 9999');
    // Senders cancel a coverage by ending it on its first day, or before.
    const isCancelled = stated === 'end' && start !== undefined && end !== undefined && end <= start;
    const action = isCancelled ? 'cancel' : stated;
    const death = this.#deathDate;
    // In a file of changes a death ends every span by itself, and an end made of it could make an earlier end later.
    const isEndedByDeath = death !== undefined && (this.#contents === 'full' || stated === 'end');
    if (isEndedByDeath && (!end || death < end))
      return { action, start, end: death, endedBy: 'deathDate', isOpen: false };
    return { action, start, end, isOpen: isNoEnd(terms.end) };
  }

  /** A coverage lies within what is said of the whole member. */
  #spanUnder(whole: Span, coverage: CoverageLoop): Span {
    let action = this.#actionOf(coverage, whole.action);
    if (isEnding(whole.action) && (action === 'audit' || action === 'change')) action = 'end';
    const own = this.#spanOf(coverage, action);
    if (whole.action === 'cancel' && own.action === 'end') own.action = 'cancel';
    // A member's eligibility may have begun long before the coverage that a change is about.
    if (action !== 'change') own.start ??= whole.start;
    const isAfterEnd = whole.end !== undefined && own.start !== undefined && own.start > whole.end;
    const isNewCoverage = isEnding(whole.action) && !isEnding(action) && isAfterEnd;
    if (whole.end === undefined || isNewCoverage) return own;
    if (own.end !== undefined && own.end <= whole.end) return own;
    return { ...own, end: whole.end, endedBy: whole.endedBy, isOpen: false };
  }

  #effective(coverage: CoverageLoop | undefined): Day | undefined {
    return coverage?.effective ?? this.#loop.effective;
  }

  /** Leaves out the days that databases have for none. */
  #realEnd(day: Day | undefined): Day | undefined {
    if (day === undefined || isNoEnd(day)) return undefined;
    if (day >= EARLIEST_REAL_END) return day;
    this.#warn(this.#loop.line, 'An end or a death is too long ago', quote(day));
    return undefined;
  }

  #warn(line: number, problem: string, found: string): void {
    const detail = `Found ${found} for member ${quote(this.#id)}, who is read without it.`;
    this.#warnings.add('x12-value', line, problem, detail);
  }

  #warnOfCancelled(start: Day, end: Day): void {
    const detail = `Member ${quote(this.#id)} has the start ${start} and the end ${end}. It does not make them a member.`;
    this.#warnings.add(
      'sheet-cancelled',
      this.#loop.line,
      'A coverage ends before it starts, and so is cancelled',
      detail,
    );
  }

  #failure(fault: string): JobFailure {
    return new JobFailure(
      `In ${this.#file}, member ${quote(this.#id)} in segment ${this.#loop.line} ${fault}. Ask its sender to correct the file.`,
    );
  }
}

function isNoEnd(day: Day | undefined): boolean {
  return day?.startsWith('9999') ?? false;
}

function nameOf({ family, given }: Identity): PersonName | undefined {
  if (family === undefined && given === undefined) return undefined;
  return { family, given: given === undefined ? undefined : [given] };
}
