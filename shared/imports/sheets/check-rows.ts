import { warningFinding } from '../../fhir/finding.ts';
import type { NamedRule } from '../../fhir/rules.ts';
import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import { type Attribution, isNpi } from '../attributions/attribution.ts';
import { SamePersonCheck } from '../attributions/same-person.ts';
import type { Notice } from '../unpack/notices.ts';
import { attributionOf, type CellRules } from './attribution.ts';
import type { ColumnCheck } from './check-columns.ts';
import { LeadingZerosCheck } from './leading-zeros.ts';
import { cellName, headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';
import type { SheetSnapshot } from './sheet-days.ts';

const MAX_CELL_NOTICES = 1000;
const MAX_LOST_ZEROS_NOTICES = 20;
const MAX_CANCELLED_NOTICES = 100;
const CANCELLED = 'A row ends before it starts, and so is cancelled';

export interface CheckedSheet {
  rows: number;
  notices: Notice[];
  /** See `Remembered`. */
  zeroLed: string[];
}

/** Finds what a sheet's sender should be told. `zeroLedBefore` is the `zeroLed` of the roster's last file. */
export async function checkRows(
  sheet: RosterSheet,
  snapshots: SheetSnapshot[],
  rules: CellRules,
  zeroLedBefore: string[],
  columnCheck: ColumnCheck,
): Promise<CheckedSheet> {
  const checker = new RowChecker(sheet, rules, zeroLedBefore);
  for (const [number, snapshot] of snapshots.entries()) {
    for await (const rows of snapshot.rows()) {
      for (const row of rows) columnCheck.add(row, checker.check(row, number));
    }
  }
  return checker.finish();
}

class RowChecker {
  readonly #sheet: RosterSheet;
  readonly #rules: CellRules;
  readonly #providersAreNpis: boolean;
  readonly #samePerson = new SamePersonCheck();
  readonly #leadingZeros: LeadingZerosCheck;
  readonly #notices: Notice[] = [];
  #omittedNotices = 0;
  #cancelledRows = 0;
  #rowCount = 0;
  #lastRow: MemberRow | undefined;

  constructor(sheet: RosterSheet, rules: CellRules, zeroLedBefore: string[]) {
    this.#sheet = sheet;
    this.#rules = rules;
    this.#providersAreNpis = /npi/i.test(headerOf(sheet.head, 'provider') ?? '');
    this.#leadingZeros = new LeadingZerosCheck(zeroLedBefore);
  }

  check(row: MemberRow, snapshot: number): Attribution {
    const { head } = this.#sheet;
    const attribution = attributionOf(row, this.#rules, (field, problem, found) => {
      const detail = `Found ${found} in ${cellName(head, field, row.row)}. The member stays, without it.`;
      this.#warnOfCell(row.row, `A cell under ${quote(headerOf(head, field))} ${problem}`, detail);
    });
    this.#checkSamePerson(attribution, snapshot);
    if (attribution.isCancelled && attribution.endedBy !== 'status') this.#warnOfCancelled(row, attribution);
    this.#checkNpi(attribution);
    this.#leadingZeros.add(attribution.member, row.row);
    this.#rowCount++;
    if (row.row > (this.#lastRow?.row ?? 0)) this.#lastRow = row;
    return attribution;
  }

  finish(): CheckedSheet {
    for (const { id, row } of this.#leadingZeros.lost().slice(0, MAX_LOST_ZEROS_NOTICES)) {
      const detail = `It is ${quote(id)}, in ${cellName(this.#sheet.head, 'member', row)}. The member counts as having left, and another as having joined. Get the file again, and keep that column as text.`;
      this.#warn('sheet-zeros', row, 'A member id has lost its leading zeros since the last file', detail);
    }
    if (this.#lastRow?.isShort) {
      const problem = 'The last row has fewer cells than the header';
      this.#warn('sheet-cut', this.#lastRow.row, problem, 'The file may be cut off.');
    }
    if (this.#cancelledRows > MAX_CANCELLED_NOTICES) {
      const detail = `The file has ${this.#cancelledRows} such rows, of which ${MAX_CANCELLED_NOTICES} are listed.`;
      this.#warn('sheet-cancelled', this.#sheet.head.row, CANCELLED, detail);
    }
    if (this.#omittedNotices > 0) {
      const detail = `There are ${this.#omittedNotices} beside those listed.`;
      this.#warn('sheet-cell', 1, 'More cells cannot be read', detail);
    }
    return { rows: this.#rowCount, notices: this.#notices, zeroLed: this.#leadingZeros.zeroLed };
  }

  #checkSamePerson(attribution: Attribution, snapshot: number): void {
    const differences = this.#samePerson.compare(attribution, snapshot);
    if (!differences) return;
    const { firstLine, isInSameSnapshot, inName, inBirthDate } = differences;
    if (!inName && !inBirthDate) return;
    const { file, head } = this.#sheet;
    const where = `${cellName(head, 'member', attribution.line)} has the id of row ${firstLine}`;
    if (inName && inBirthDate) {
      throw new JobFailure(
        `In ${file}, ${where}, with another name and birth date. Name a column that tells people apart with --column member=HEADER.`,
      );
    }
    // From one month to another, it is a correction.
    if (!isInSameSnapshot) return;
    const problem = 'Two rows of one member disagree on the name or the birth date';
    this.#warnOfCell(attribution.line, problem, `The first counts: ${where}.`);
  }

  #warnOfCancelled(cells: MemberRow, { endedBy }: Attribution): void {
    const { row, start } = cells;
    const field = endedBy ?? 'end';
    this.#cancelledRows++;
    if (this.#cancelledRows > MAX_CANCELLED_NOTICES) return;
    const detail = `Found ${quote(cells[field])} in ${cellName(this.#sheet.head, field, row)}, and the start is ${quote(start)}. This row does not make them a member.`;
    this.#warn('sheet-cancelled', row, CANCELLED, detail);
  }

  #checkNpi({ provider, line }: Attribution): void {
    if (!this.#providersAreNpis || !provider || isNpi(provider)) return;
    const detail = `Found ${quote(provider)} in ${cellName(this.#sheet.head, 'provider', line)}. It is taken as written.`;
    this.#warnOfCell(line, 'An NPI does not have ten digits', detail);
  }

  #warnOfCell(row: number, problem: string, detail: string): void {
    if (this.#notices.length < MAX_CELL_NOTICES) this.#warn('sheet-cell', row, problem, detail);
    else this.#omittedNotices++;
  }

  #warn(rule: NamedRule, row: number, problem: string, detail: string): void {
    const finding = warningFinding(rule, undefined, problem, detail);
    this.#notices.push({ file: this.#sheet.file, line: row, offset: 0, finding });
  }
}
