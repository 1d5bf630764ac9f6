/** Who was a member when. Every day here is a `dayNumber`. */

/** All that these rules need of an entry. */
export interface EntryDays {
  /** Absent if it gives no start. */
  firstDay?: number;
  /** The day after its last. */
  endDay: number;
}

/** What one snapshot says of one person. */
export interface Statement<Entry> {
  listed: Entry[];
  /** The earliest `endDay` of their entries that are not listed, or else `NO_LAST_DAY`. */
  unlistedEndDay: number;
}

/** What each snapshot says of one person, the earliest first. Undefined where it omits them. */
export type History<Entry> = (Statement<Entry> | undefined)[];

/** Both days belong to it. */
export interface DaySpan {
  first: number;
  last: number;
}

export interface HistoryRules {
  /** The day of each snapshot of a history. */
  snapshotDays: number[];
  /** Whether what later snapshots say of a day counts too. */
  isRestated: boolean;
}

/** The entries by which someone is a member on their last day in the span. There are none if they have no such day. */
export function entriesOnLastDay<Entry extends EntryDays>(
  history: History<Entry>,
  span: DaySpan,
  rules: HistoryRules,
): Entry[] {
  const atEnd = entriesOnDay(history, span.last, rules);
  if (atEnd.length > 0 || span.first === span.last) return atEnd;
  for (const day of possibleLastDays(history, span, rules)) {
    const entries = entriesOnDay(history, day, rules);
    if (entries.length > 0) return entries;
  }
  return [];
}

/** The latest first. Someone stops being a member only where an entry ends or another snapshot takes over. */
function possibleLastDays(history: History<EntryDays>, span: DaySpan, { snapshotDays }: HistoryRules): number[] {
  const days = new Set<number>();
  function addDayBefore(day: number): void {
    if (day > span.first && day <= span.last) days.add(day - 1);
  }
  for (const day of snapshotDays) addDayBefore(day);
  for (const statement of history) {
    if (!statement) continue;
    addDayBefore(statement.unlistedEndDay);
    for (const { endDay } of statement.listed) addDayBefore(endDay);
  }
  return [...days].sort((a, b) => b - a);
}

function entriesOnDay<Entry extends EntryDays>(history: History<Entry>, day: number, rules: HistoryRules): Entry[] {
  const holder = holderIndex(rules.snapshotDays, day);
  let entries = entriesCovering(history[holder], day);
  if (!rules.isRestated) return entries;

  let isMember = entries.length > 0;
  let applied: Statement<Entry> | undefined;
  for (let later = holder + 1; later < history.length; later++) {
    const statement = history[later];
    // The same statement again changes nothing.
    if (!statement || statement === applied) continue;
    applied = statement;
    if (putsIn(statement, day)) {
      isMember = true;
      if (entries.length === 0) entries = entriesCovering(statement, day);
    } else if (takesOut(statement, day)) {
      isMember = false;
    }
  }
  return isMember ? entries : [];
}

/** The first snapshot holds on the days before it too. */
function holderIndex(snapshotDays: number[], day: number): number {
  const index = snapshotDays.findLastIndex((snapshotDay) => snapshotDay <= day);
  return Math.max(index, 0);
}

function entriesCovering<Entry extends EntryDays>(statement: Statement<Entry> | undefined, day: number): Entry[] {
  if (!statement) return [];
  const { listed } = statement;
  const isCovering = (entry: Entry): boolean => coversDay(entry, day);
  // This runs for each person and month, and most need no list of their own.
  return listed.every(isCovering) ? listed : listed.filter(isCovering);
}

function coversDay({ firstDay, endDay }: EntryDays, day: number): boolean {
  return (firstDay === undefined || firstDay <= day) && day < endDay;
}

/** An entry with no start says nothing of the days before its snapshot. */
function putsIn({ listed }: Statement<EntryDays>, day: number): boolean {
  return listed.some((entry) => entry.firstDay !== undefined && coversDay(entry, day));
}

function takesOut({ listed, unlistedEndDay }: Statement<EntryDays>, day: number): boolean {
  const hasEnded = unlistedEndDay <= day || listed.some(({ endDay }) => endDay <= day);
  return hasEnded && !listed.some((entry) => coversDay(entry, day));
}
