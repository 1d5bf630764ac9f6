import type { Contents } from '../../changes/action.ts';
import type { X12Choices } from './choices.ts';
import type { FileWarnings } from './warnings.ts';

/**
 * By the standard, a subscriber's termination is their dependants' too. A roster does not keep who is whose, so that goes
 * wrong unless the sender lists each dependant. This finds out whether it does.
 */
export class FamilyEnds {
  #hasDependants: boolean;
  #endsDependants: boolean;
  /** The first subscriber who is terminated. */
  #firstLine: number | undefined;
  #isAfterEndedSubscriber = false;

  constructor({ hasDependants = false, endsDependants = false }: X12Choices) {
    this.#hasDependants = hasDependants;
    this.#endsDependants = endsDependants;
  }

  add(line: number, isDependant: boolean, isEnded: boolean): void {
    if (isDependant) {
      this.#hasDependants = true;
      this.#endsDependants ||= isEnded && this.#isAfterEndedSubscriber;
      return;
    }
    this.#isAfterEndedSubscriber = isEnded;
    if (isEnded) this.#firstLine ??= line;
  }

  /** Gives what the roster is to remember. */
  finish(contents: Contents, warnings: FileWarnings): X12Choices {
    const mayMissDependants = contents === 'changes' && this.#hasDependants && !this.#endsDependants;
    if (mayMissDependants && this.#firstLine !== undefined) {
      const detail =
        'Dependants stay until a file terminates each of them, or a full file leaves them out. This sender has not yet terminated one along with their subscriber, so ask whether it does.';
      warnings.add('x12-dependants', this.#firstLine, 'A subscriber is terminated, and no dependant of theirs', detail);
    }
    return { hasDependants: this.#hasDependants, endsDependants: this.#endsDependants };
  }
}
