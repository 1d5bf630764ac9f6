import type { Attribution } from '../../attributions/attribution.ts';
import type { Change } from './attributions.ts';
import { isEnding } from './codes.ts';

/** A switch is looked for among this many of one member's changes in a row. */
const LONGEST_RUN = 100;

/**
 * Puts the end of a member's old plan before the start of the new one, which senders write in either order. Both are the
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
    if (newPlan === -1) this.#run.push(change);
    else this.#run.splice(newPlan, 0, change);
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

function isSwitch(from: Change, to: Change): boolean {
  if (from.plan === undefined || to.plan === undefined || from.plan === to.plan) return false;
  if (from.attribution.coverage !== to.attribution.coverage) return false;
  const { action, end } = from.attribution;
  const { start } = to.attribution;
  const isAfterEnd = end === undefined || (start !== undefined && start >= end);
  return isEnding(action) && to.attribution.action === 'add' && isAfterEnd;
}
