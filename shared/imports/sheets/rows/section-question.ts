import { JobFailure } from '../../../jobs/job.ts';
import type { SheetRow } from '../workbook.ts';
import { speaksOfActive, speaksOfChanges, speaksOfNonMembers } from './headings.ts';
import type { RowJudge } from './judge.ts';
import { quotedRow, textOfRow } from './row-text.ts';
import { SectionFinder, type SectionStart } from './sections.ts';

/** The heading that is asked about. */
export interface DoubtedHeading extends SectionStart {
  /** Whether it stands above the sheet's first table. */
  isTitle?: boolean;
  mayBeMember?: boolean;
}

/** Reads on to the end of a doubtful section before it fails the job, so that its flags leave out that section and no more. */
export class SectionQuestion {
  readonly #file: string;
  readonly #doubted: DoubtedHeading;
  readonly #finder: SectionFinder;

  constructor(file: string, doubted: DoubtedHeading, judge: RowJudge) {
    this.#file = file;
    this.#doubted = doubted;
    this.#finder = new SectionFinder(judge);
  }

  take(row: SheetRow): void {
    const next = this.#finder.take(row);
    if (!next || next.heading.number <= (this.#doubted.header ?? this.#doubted.heading).number) return;
    if (!speaksOfNonMembers(textOfRow(next.heading))) throw this.failure(next);
  }

  /** `next` is the first section below that may have members. */
  failure(next?: SectionStart): JobFailure {
    const { heading, isTitle } = this.#doubted;
    const question = isTitle ? this.#ofTitle(next) : this.#ofHeading(next);
    return new JobFailure(`In ${this.#file}, row ${heading.number} (${quotedRow(heading)}) ${question}`);
  }

  #ofTitle(next: SectionStart | undefined): string {
    const { heading } = this.#doubted;
    const keep = `--skip-row ${heading.number}`;
    if (!next) {
      return `says that the rows below it may not be the roster. For a file of changes, give --contents changes, with a column that says who has left. If they are the whole roster, give ${keep}`;
    }
    const start = `heads rows that may not be members, and row ${next.heading.number} (${quotedRow(next.heading)}) heads others.`;
    const onlyNext = next.header
      ? `--header-row ${next.header.number}`
      : `--skip-row ${heading.number}-${next.heading.number}`;
    return `${start} ${this.#inOrder(
      `If both are members, give ${keep} --skip-row ${next.heading.number}`,
      `To read only the others, give ${onlyNext}`,
    )}`;
  }

  #ofHeading(next: SectionStart | undefined): string {
    const { heading, header, hasOtherColumns, mayBeMember } = this.#doubted;
    const { number } = heading;
    const what = header ? 'start a second table, whose rows' : 'head rows that';
    const orMember = mayBeMember ? ` If it is itself a member, give --member-row ${number}.` : '';
    const start = `seems to ${what} may not be members.${orMember}`;
    const leaveOut = next
      ? `To leave them out, down to ${quotedRow(next.heading)}, give --skip-row ${number}-${next.heading.number - 1}`
      : `To leave them out, with all below, give --skip-row ${number}-`;
    if (!hasOtherColumns)
      return `${start} ${this.#inOrder(`If they are members, give --skip-row ${number}`, leaveOut)}`;

    const keep = 'If they are members, put them in a file of their own, and import both files in one job.';
    const text = textOfRow(heading);
    const areMembers = !speaksOfNonMembers(text) && (speaksOfActive(text) || speaksOfChanges(text));
    return areMembers ? `${start} ${leaveOut}. ${keep}` : `${start} ${keep} ${leaveOut}`;
  }

  /** The last flags are the ones that get pasted, so they leave rows out only where the heading says that they are no members. */
  #inOrder(keep: string, leaveOut: string): string {
    return speaksOfNonMembers(textOfRow(this.#doubted.heading)) ? `${keep}. ${leaveOut}` : `${leaveOut}. ${keep}`;
  }
}
