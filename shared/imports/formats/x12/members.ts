import type { Day } from '../../../rosters/calendar/day.ts';
import type { Attribution } from '../../attributions/attribution.ts';
import type { Contents } from '../../changes/action.ts';
import { DistinctCounter } from '../../sheets/rows/distinct.ts';
import { MemberAttributions } from './attributions.ts';
import { isEnding } from './codes.ts';
import type { FamilyEnds } from './families.ts';
import type { MemberLoop } from './member-loop.ts';
import type { IdRule } from './places.ts';
import { PlanSwitches } from './plan-switches.ts';
import type { X12Report } from './report.ts';
import type { FileWarnings } from './warnings.ts';

export interface MembersSetting {
  file: string;
  rule: IdRule;
  contents: Contents;
  warnings: FileWarnings;
  families: FamilyEnds;
  read(): AsyncIterable<MemberLoop[]>;
}

/** Gives the attributions of a file's members, and counts the members on the way. */
export class Members {
  readonly actions: X12Report['actions'] = {};
  readonly #setting: MembersSetting;
  readonly #distinct = new DistinctCounter();

  constructor(setting: MembersSetting) {
    this.#setting = setting;
  }

  /** How many are not the same as an earlier one in all that is read. */
  get distinct(): number {
    return this.#distinct.count;
  }

  /** With a day, only the members of that day's sets. */
  async *of(day: Day | undefined): AsyncGenerator<Attribution[]> {
    const { contents, read } = this.#setting;
    const switches = new PlanSwitches();
    for await (const loops of read()) {
      const ofDay = day === undefined ? loops : loops.filter((loop) => loop.day === day);
      if (contents === 'full') {
        yield ofDay.flatMap((loop) => this.#take(loop).asListed());
        continue;
      }
      for (const loop of ofDay) {
        for (const change of this.#take(loop).asChanges()) {
          if (loop.isDependant) change.attribution.isDependant = true;
          switches.add(change);
        }
      }
      yield switches.take();
    }
    if (contents === 'changes') yield switches.finish();
  }

  #take(loop: MemberLoop): MemberAttributions {
    const { file, rule, contents, warnings, families } = this.#setting;
    const member = new MemberAttributions(file, loop, rule, contents, warnings);
    this.actions[member.action] = (this.actions[member.action] ?? 0) + 1;
    families.add(loop, contents === 'changes' && isEnding(member.action));
    this.#distinct.add(JSON.stringify({ ...loop, line: 0, faults: undefined }));
    return member;
  }
}
