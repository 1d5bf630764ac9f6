import type { Attribution } from '../../attributions/attribution.ts';
import { dayBefore } from '../../changes/spans.ts';
import type { Change } from './attributions.ts';
import { isEnding } from './codes.ts';

/** A switch is looked for among this many of one member's changes in a row. */
const LONGEST_RUN = 100;

/**
 * Puts the end of a member's old plan or span before the start of the new one, which senders write in either order. Both are the
 * same coverage here, so an end that came second would end the new plan too.
 */
export class PlanSwitches {
  /** The last member's changes. */
  #run: Change[] = [];
  #ready: Attribution[] = [];

  add(change: Change): void {
    const isSameMember = this.#run[0]?.attribution.member === change.attribution.member;
    if (!isSameMember || this.#run.length === LONGEST_RUN) this.#endRun();
    const newPlan = this.#run.findIndex((earlier) => isSwitch(change, earlier));
    this.#run.splice(newPlan === -1 ? this.#placeBeforeLaterSpans(change) : newPlan, 0, change);
  }

  /** It passes nothing else of its own coverage, which may be what it is about. */
  #placeBeforeLaterSpans({ attribution }: Change): number {
    let place = this.#run.length;
    for (const [index, { attribution: earlier }] of [...this.#run.entries()].reverse()) {
      const isOtherCoverage = attribution.coverage && earlier.coverage && attribution.coverage !== earlier.coverage;
      if (isOtherCoverage) continue;
      if (!endsEarlierSpan(attribution, earlier)) break;
      place = index;
    }
    return place;
  }

  /** Those whose order is settled. */
  take(): Attribution[] {
    return this.#ready.splice(0);
  }

  finish(): Attribution[] {
    this.#endRun();
    return this.take();
  }

  #endRun(): void {
    for (const { attribution } of this.#run) this.#ready.push(attribution);
    this.#run = [];
  }
}

/** Whether `from` ends, by its own start, a span before the one that `to` begins. */
function endsEarlierSpan(from: Attribution, to: Attribution): boolean {
  if (!isEnding(from.action) || from.endedBy === 'deathDate') return false;
  if (from.start === undefined || to.start === undefined || from.start >= to.start) return false;
  if (to.action === 'change') return from.end === dayBefore(to.start);
  if (to.action !== 'add' && to.action !== 'reinstate') return false;
  return from.action === 'cancel' || (from.end !== undefined && from.end <= to.start);
}

function isSwitch(from: Change, to: Change): boolean {
  if (from.plan === undefined || to.plan === undefined || from.plan === to.plan) return false;
  if (from.attribution.coverage !== to.attribution.coverage) return false;
  const { action, end } = from.attribution;
  const { start } = to.attribution;
  const isAfterEnd = end === undefined || (start !== undefined && start >= end);
  return isEnding(action) && to.attribution.action === 'add' && isAfterEnd;
}
