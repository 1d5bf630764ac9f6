/** The rules of docs/months.md, read word for word. A file is `{ day, rows }`, and a row `{ who, doctor, start, end }`. */

const NO_END = '9999-12-31';

const isCancelled = ({ start, end }) => start !== undefined && end !== undefined && end < start;
const listed = ({ rows }, who) => rows.filter((row) => row.who === who && !isCancelled(row));
const covers = ({ start, end }, day) => (start ?? '') <= day && day <= (end ?? NO_END);
const doctorsOf = (rows) => [...new Set(rows.flatMap(({ doctor }) => doctor ?? []))].sort().join('; ');

/** Takes files in the order of their admission. */
export function calendarOf(files) {
  const byDay = new Map(files.map((file) => [file.day, file]));
  return [...byDay.values()].sort((a, b) => a.day.localeCompare(b.day));
}

export const holderOn = (calendar, day) => calendar.findLast((file) => file.day <= day) ?? calendar[0];

const activeRows = (file, who) => listed(file, who).filter(({ end = NO_END }) => end >= file.day);

export const activeIn = (file, people) => people.filter((who) => activeRows(file, who).length > 0);

export function changeOf(before, after, who) {
  const was = activeRows(before, who);
  const is = activeRows(after, who);
  if (was.length === 0) return is.length > 0 ? 'joined' : undefined;
  if (is.length === 0) return 'left';
  const lastDay = (rows) =>
    rows
      .map(({ end = NO_END }) => end)
      .sort()
      .at(-1);
  if (lastDay(is) < lastDay(was)) return 'ended';
  if (doctorsOf(was) !== doctorsOf(is)) return 'moved';
  return lastDay(is) > lastDay(was) ? 'extended' : undefined;
}

/** The rows by which someone was a member on a day. None if they were not. */
export function rowsOn(calendar, day, who, isRestated) {
  const holder = holderOn(calendar, day);
  const reported = listed(holder, who).filter((row) => covers(row, day));
  if (!isRestated) return reported;

  let isIn = reported.length > 0;
  let rows = reported;
  for (const later of calendar.filter((file) => file.day > holder.day)) {
    const covering = listed(later, who).filter((row) => covers(row, day));
    if (covering.some(({ start }) => start !== undefined)) {
      isIn = true;
      if (rows.length === 0) rows = covering;
    } else if (covering.length === 0 && later.rows.some((row) => row.who === who && (row.end ?? NO_END) < day)) {
      isIn = false;
    }
  }
  return isIn ? rows : [];
}

export function daysOf(month) {
  const days = Array.from({ length: 31 }, (_, index) => `${month}-${String(index + 1).padStart(2, '0')}`);
  return days.filter((day) => new Date(day).toISOString().startsWith(day));
}

/** The doctors of someone's last day among these. Undefined if they were a member on none. */
export function doctorsInMonth(calendar, days, who, isRestated) {
  const rows = days.map((day) => rowsOn(calendar, day, who, isRestated)).findLast((found) => found.length > 0);
  return rows && doctorsOf(rows);
}

export const doctorsOn = (calendar, day, who, isRestated) => doctorsInMonth(calendar, [day], who, isRestated);
