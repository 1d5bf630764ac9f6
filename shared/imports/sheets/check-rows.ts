import { warningFinding } from '../../fhir/finding.ts';
import type { NamedRule } from '../../fhir/rules.ts';
import type { SheetField } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import { type Attribution, isNpi } from '../attributions/attribution.ts';
import type { Notice } from '../unpack/notices.ts';
import { ActionCheck } from './actions.ts';
import { attributionOf, type CellRules } from './attribution.ts';
import type { ColumnCheck } from './check-columns.ts';
import { DateCheck } from './check-dates.ts';
import { HOW_TO_CALCULATE, UNCALCULATED } from './formulas.ts';
import { cellName, headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';
import type { SheetSnapshot } from './sheet-days.ts';

const MAX_CELL_NOTICES = 1000;
const MAX_CANCELLED_NOTICES = 100;
const CANCELLED = 'A row ends before it starts, and so is cancelled';

/** Finds what a sheet's sender should be told. */
export class RowChecker {
  readonly #sheet: RosterSheet;
  readonly #rules: CellRules;
  readonly #providersAreNpis: boolean;
  readonly #columnCheck: ColumnCheck;
  readonly #dateCheck: DateCheck;
  readonly #notices: Notice[] = [];
  readonly #actionCheck: ActionCheck;
  #omittedNotices = 0;
  #cancelledRows = 0;
  #lastRow: MemberRow | undefined;

  constructor(sheet: RosterSheet, rules: CellRules, columnCheck: ColumnCheck) {
    this.#sheet = sheet;
    this.#rules = rules;
    this.#dateCheck = new DateCheck(sheet, rules.dates, rules.allowsUnreadEnds);
    this.#providersAreNpis = /npi/i.test(headerOf(sheet.head, 'provider') ?? '');
    this.#columnCheck = columnCheck;
    this.#actionCheck = new ActionCheck(sheet, rules.actions);
  }

  /** Gives a snapshot's attributions, and checks them on the way. */
  async *read(snapshot: SheetSnapshot): AsyncGenerator<Attribution[]> {
    for await (const rows of snapshot.rows()) yield rows.map((row) => this.#check(row));
  }

  #check(row: MemberRow): Attribution {
    const attribution = attributionOf(row, this.#rules, (field, problem, found) => {
      this.#warnOfUnread(row, field, problem, found);
    });
    if (attribution.isCancelled && attribution.endedBy !== 'status') this.#warnOfCancelled(row, attribution);
    this.#checkNpi(attribution);
    this.#dateCheck.check(row, attribution);
    this.#actionCheck.add(row, attribution);
    this.#columnCheck.add(row, attribution);
    if (row.row > (this.#lastRow?.row ?? 0)) this.#lastRow = row;
    return attribution;
  }

  finish(): Notice[] {
    this.#actionCheck.finish();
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
    return [...this.#dateCheck.finish(), ...this.#notices];
  }

  #warnOfUnread(row: MemberRow, field: SheetField, problem: string, found: string): void {
    if (this.#dateCheck.settlesUnread(row, field)) return;
    const { head } = this.#sheet;
    const cell = `A cell under ${quote(headerOf(head, field))}`;
    const where = `${cellName(head, field, row.row)}. The member stays, without it.`;
    if (row[field] === UNCALCULATED) {
      this.#warnOfCell(row.row, `${cell} is a formula with no saved value`, `It is in ${where} ${HOW_TO_CALCULATE}`);
      return;
    }
    this.#warnOfCell(row.row, `${cell} ${problem}`, `Found ${found} in ${where}`);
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
