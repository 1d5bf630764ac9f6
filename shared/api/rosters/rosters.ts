import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { concurrently } from '../../platform/concurrently.ts';
import { currentKey } from '../../resources/current.ts';
import { describer } from '../../rosters/people/describe.ts';
import { finderOfRequest } from '../../rosters/people/finder.ts';
import { subjectOf, timelineIn } from '../../rosters/people/timeline.ts';
import { readSetting } from '../../rosters/versions/settings.ts';
import {
  type CurrentGroup,
  latestDay,
  readCurrentGroup,
  readShellObject,
  readVersions,
} from '../../rosters/versions/versions.ts';
import type { Call, Handler } from '../http/http.ts';
import { openPager, type ScannedRow } from '../http/pager.ts';
import { queryOf } from '../http/query.ts';
import { versionPage } from '../http/version-pages.ts';
import { groupCandidates } from '../search/candidates.ts';
import {
  changeLine,
  ROSTER_COLUMNS,
  type RosterLine,
  TIMELINE_COLUMNS,
  timelineLine,
  VERSION_COLUMNS,
  versionLine,
} from './lines.ts';
import { LISTING, listingResponse, readerFor } from './listing.ts';

/** A page ends early, with its next link, past this. */
const PAGE_MS = 5000;

/** A page of what `visit` makes of each Group that the caller has, deleted ones too. */
async function throughGroups<Line>(
  call: Call,
  visit: (id: string, current: CurrentGroup) => Promise<Line[]>,
): Promise<{ lines: Line[]; next?: string }> {
  const { platform } = call;
  queryOf(call, LISTING);
  const pager = openPager(call);

  async function* scan(): AsyncGenerator<ScannedRow<Line>[]> {
    for await (const batch of groupCandidates(call, pager)) {
      const rows = await platform.table.getMany<CurrentGroup>(batch.map(({ key }) => currentKey(key)));
      yield await concurrently(batch, 8, async ({ key, cursor }, index) => {
        const current = rows[index]?.data;
        if (!current?.version) return { items: [], cursor };
        return { items: await visit(key.slice('Group/'.length), current), cursor };
      });
    }
  }

  const { items, next } = await pager.fill(scan(), { milliseconds: PAGE_MS });
  return { lines: items, next };
}

/** `$rosters` */
export const rosterList: Handler = async (call) => {
  const page = await throughGroups(call, async (id, current): Promise<RosterLine[]> => {
    if (current.deleted) return [];
    const setName = await readSetting(call.platform.table, 'name', id);
    const name = setName ?? (await readShellObject(call.platform, current)).name;
    const line = { ...versionLine(current), asOf: latestDay(current) };
    return [{ group: groupKey(id), name: typeof name === 'string' ? name : undefined, ...line }];
  });
  return listingResponse(call, { ...page, name: 'roster', columns: ROSTER_COLUMNS });
};

/** `Group/id/$versions`, the newest first. */
export const groupVersions: Handler = async (call, id) => {
  const { table } = call.platform;
  queryOf(call, LISTING);
  const latest = (await readCurrentGroup(table, id))?.version;
  if (!latest) throw new RequestError(404, 'not-found', `${groupKey(id)} is not known.`);
  const { newest, oldest, next } = versionPage(openPager(call), latest);
  const versions = await Array.fromAsync(readVersions(table, id, oldest - 1, newest));
  const lines = versions.reverse().map(versionLine);
  return listingResponse(call, { name: 'version', lines, columns: VERSION_COLUMNS, next });
};

/** `Patient/id/$timeline`, a Group at a time. */
export const patientTimeline: Handler = async (call, id) => {
  const read = readerFor(call);
  const key = `Patient/${id}`;
  const [patient] = (await read([key])).values();
  const subject = patient ? await subjectOf(id, patient, finderOfRequest(call.platform)) : { key };
  const page = await throughGroups(call, async (groupId, current) => {
    const changes = await timelineIn(call.platform, groupId, current, subject);
    const entries = changes.flatMap(({ before, after }) => [...before, ...after]);
    const names = await describer(entries, read);
    return changes.map((change) => timelineLine(changeLine(names, change, groupKey(groupId)), change.step));
  });
  return listingResponse(call, { ...page, name: 'change', columns: TIMELINE_COLUMNS });
};
