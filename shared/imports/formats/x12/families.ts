import type { X12Choices } from './choices.ts';
import type { MemberLoop } from './member-loop.ts';
import { SUBSCRIBER_NUMBER } from './places.ts';
import type { FileWarnings } from './warnings.ts';

/**
 * By the standard, a subscriber's termination is their dependants' too. A roster does not keep who is whose, so that goes
 * wrong unless the sender lists each dependant. This finds the subscribers for whom it lists none.
 */
export class FamilyEnds {
  #hasDependants: boolean;
  /** The segment of each terminated subscriber, by their REF*0F. */
  readonly #endedSubscribers = new Map<string, number>();
  readonly #numbersOfEndedDependants = new Set<string>();

  constructor({ hasDependants = false }: X12Choices) {
    this.#hasDependants = hasDependants;
  }

  /** `isEnded` says that a change terminates them. */
  add({ line, isDependant, ids }: MemberLoop, isEnded: boolean): void {
    if (isDependant) this.#hasDependants = true;
    if (!isEnded) return;
    const number = ids[SUBSCRIBER_NUMBER] ?? `segment ${line}`;
    if (isDependant) this.#numbersOfEndedDependants.add(number);
    else this.#endedSubscribers.set(number, line);
  }

  /** Gives what the roster is to remember. */
  finish(warnings: FileWarnings): X12Choices {
    if (!this.#hasDependants) return { hasDependants: false };
    const detail =
      'If they have dependants, those stay until a file terminates each of them, or a full file leaves them out.';
    for (const [number, line] of this.#endedSubscribers) {
      if (this.#numbersOfEndedDependants.has(number)) continue;
      warnings.add('x12-dependants', line, 'A subscriber is terminated, and no dependant of theirs', detail);
    }
    return { hasDependants: true };
  }
}
