import { JobFailure } from '../../jobs/job.ts';
import { ACTIONS, type StatusMeaning } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import type { Attribution } from '../attributions/attribution.ts';
import type { Action } from '../changes/action.ts';
import { flagText } from './columns.ts';
import { saysNoDate } from './date-ranges.ts';
import { soundsEnded } from './doubtful-cells.ts';
import { cellName, headerOf, type MemberRow, type RosterSheet } from './member-rows.ts';
import { keyOfPair, statusKey } from './status.ts';

/** What each value of an action column means, by `statusKey`. */
export type Actions = Map<string, Action>;

const MAX_UNKNOWN = 30;

/** The numbers are an 834's, some also as Excel leaves them. R and I are left out, since each has opposite meanings. */
const WORDS: Record<Action, string> = {
  add: 'add,added,addition,a,new,n,insert,enroll,enrol,enrollment,021,21',
  change: 'change,changed,chg,c,update,updated,upd,u,modify,correction,no change,unchanged,audit,001,026,030',
  end: 'term,termed,terminate,terminated,termination,t,end,delete,deleted,del,d,drop,dropped,remove,removed,disenroll,disenrollment,002,024,24',
  cancel: 'cancel,cancelled,canceled,cancellation,void,rescind',
  reinstate: 'reinstate,reinstated,reinstatement,re-enroll,reenroll,025,25',
};

/** `said` are the user's own, as VALUE=MEANING. */
export function actionsWith(said: string[] = []): Actions {
  const actions: Actions = new Map();
  for (const action of ACTIONS) {
    for (const word of WORDS[action].split(',')) actions.set(word, action);
  }
  for (const pair of said) {
    const action = ACTIONS.find((one) => pair.endsWith(`=${one}`));
    if (action) actions.set(keyOfPair(pair), action);
  }
  return actions;
}

const CARE_TASK = /^(call|phone|visit|schedule|outreach|contact|follow[ -]?up|review|monitor|refer|mail|send|none)\b/i;

/** A care team's list may say under Action whom to call or visit. Any other value may be a sender's own code for a change. */
export function mayBeAction(cell: string): boolean {
  return !CARE_TASK.test(cell) || soundsEnded(statusKey(cell));
}

/** In a full file, an action says no more than a status does. */
export function statusOfAction(action: Action | undefined): StatusMeaning | undefined {
  if (action === 'end') return 'ended';
  return action === 'cancel' ? 'cancelled' : undefined;
}

/** In a file of changes, a status says what a row does where its action does not. */
export function actionOfRow(action: Action | undefined, status: StatusMeaning | undefined): Action | undefined {
  if (action !== undefined && action !== 'change') return action;
  if (status === 'ended') return 'end';
  return status === 'cancelled' ? 'cancel' : action;
}

export function contentsQuestion(file: string, found: string): JobFailure {
  return new JobFailure(
    `In ${file}, ${found}, so the file may hold only changes. Taken for the whole roster, it would have everyone else leave. If it has only changes, give --contents changes. If it is the whole roster, give --contents full. If the column does not say who is added or taken off, give --column action=`,
  );
}

/** Checks what a sheet's action column holds, over all its rows. */
export class ActionCheck {
  readonly #sheet: RosterSheet;
  /** Undefined if nothing says whether the file is the whole roster. */
  readonly #actions: Actions | undefined;
  /** By key, as each was first written. */
  readonly #unknown = new Map<string, { cell: string; rows: number }>();

  constructor(sheet: RosterSheet, actions: Actions | undefined) {
    this.#sheet = sheet;
    this.#actions = actions;
  }

  add(row: MemberRow, attribution: Attribution): void {
    if (attribution.action === 'end') this.#refuseUnreadEnd(row, attribution);
    const cell = row.action;
    if (cell === undefined) return;
    const { file, head } = this.#sheet;
    if (!this.#actions) {
      if (mayBeAction(cell)) throw contentsQuestion(file, `${cellName(head, 'action', row.row)} is ${quote(cell)}`);
      return;
    }
    const key = statusKey(cell);
    if (this.#actions.has(key)) return;
    const tally = this.#unknown.get(key) ?? { cell, rows: 0 };
    tally.rows++;
    this.#unknown.set(key, tally);
    if (this.#unknown.size === MAX_UNKNOWN) this.finish();
  }

  /** Fails if a value is not known. */
  finish(): void {
    const unknown = [...this.#unknown.values()];
    if (unknown.length === 0) return;
    const { file, head } = this.#sheet;
    const found = unknown.map(({ cell, rows }) => `${quote(cell)} in ${rows === 1 ? '1 row' : `${rows} rows`}`);
    const flags = unknown.map(({ cell }) => flagText('--action', `${cell}=change`));
    throw new JobFailure(
      `In ${file}, the meaning of an action under ${quote(headerOf(head, 'action'))} is not known: ${found.join(', ')}. If the column does not say who is added or taken off, give --column action= to leave it out. Otherwise say of each value whether it means add, change, end, cancel or reinstate, as in ${flags.join(' ')}`,
    );
  }

  /** Without its date, a termination would take the member off at once. */
  #refuseUnreadEnd({ row, end: cell }: MemberRow, { end, hasNoEnd }: Attribution): void {
    if (cell === undefined || end !== undefined || hasNoEnd || saysNoDate(cell)) return;
    const { file, head } = this.#sheet;
    throw new JobFailure(
      `In ${file}, ${cellName(head, 'end', row)} is ${quote(cell)}, which cannot be read as the last day of a termination. Correct it or, to take the member off at once, empty it.`,
    );
  }
}
