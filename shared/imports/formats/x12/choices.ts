import type { Contents } from '../../changes/action.ts';

/** What a roster remembers of its 834s, apart from what it does of its spreadsheets. */
export interface X12Choices {
  /** Where the user has said that the member's id is: a place such as NM109, or several joined by "+". */
  member?: string;
  /** If they have not: the places that had the same id. */
  agreedPlaces?: string[];
  /** The places that have SSNs. */
  ssnPlaces?: string[];
  /** Whether a member's id has been an SSN. */
  hasSsnIds?: boolean;
  /** Whether each dependant is known to have a REF*0F of their own. */
  hasOwnNumbers?: boolean;
  hasDependants?: boolean;
  /** What the user has said of files that do not make it clear, by what those files show. */
  contents?: Record<string, Contents>;
}
