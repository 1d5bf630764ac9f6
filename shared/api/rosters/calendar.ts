import { concurrently } from '../../platform/concurrently.ts';
import { calendarOf, readSnapshot, versionsOfBackfills } from '../../rosters/calendar/calendar.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { readFilings } from '../../rosters/calendar/filing.ts';
import { requireGroup } from '../../rosters/versions/versions.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Handler } from '../http/http.ts';
import { openPager } from '../http/pager.ts';
import { queryOf } from '../http/query.ts';
import { undatedSentence } from './change-sides.ts';
import { CALENDAR_COLUMNS, type CalendarLine } from './lines.ts';
import { LISTING, listingResponse } from './listing.ts';

const SNAPSHOTS_AT_ONCE = 8;

const DAY_CURSOR = cursorFormat<{ firstDay: Day }>({ fields: ['firstDay'], endsWithText: true });

/** `Group/id/$calendar`: the days that have a snapshot, the earliest first. */
export const groupCalendar: Handler = async (call, id) => {
  const { table } = call.platform;
  queryOf(call, LISTING);
  const filings = await readFilings(table, id, await requireGroup(table, id));
  const calendar = calendarOf(filings);
  const madeCurrent = versionsOfBackfills(filings);
  const pager = openPager(call);
  const firstDay = pager.cursor(DAY_CURSOR)?.firstDay ?? '';
  const remaining = calendar.filter(({ day }) => day >= firstDay);

  const page = remaining.slice(0, pager.size);
  const lines = await concurrently(page, SNAPSHOTS_AT_ONCE, async (holder): Promise<CalendarLine> => {
    const { people, listed = 0 } = await readSnapshot(table, id, holder);
    const line = { asOf: holder.day, size: people?.count, entries: listed };
    const version = holder.snapshot ? madeCurrent.get(holder.number) : holder.version;
    return version === undefined ? { ...line, backfill: true } : { ...line, version: String(version) };
  });

  const following = remaining[pager.size];
  const next = following && pager.nextLink(DAY_CURSOR.write({ firstDay: following.day }));
  const warnings = calendar.length === 0 ? [undatedSentence(id)] : [];
  return listingResponse(call, { name: 'day', lines, columns: CALENDAR_COLUMNS, next, warnings });
};
