import { asBase, groupKey, relativeTo, splitKey } from '../../fhir/values/identity.ts';
import { parseValues } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import { inBatches } from '../../platform/concurrently.ts';
import type { Found } from '../../resources/read.ts';
import { entriesFrom, rowsOfKey } from '../../rosters/members/membership.ts';
import { openView } from '../../rosters/members/view.ts';
import {
  EVERY_GROUP,
  findTerms,
  GROUP_PARAMETERS,
  type TermCursor,
  termsOf,
} from '../../rosters/versions/search-terms.ts';
import { groupText } from '../../rosters/versions/summary.ts';
import { type GroupVersion, readCurrentGroup, readShellObject } from '../../rosters/versions/versions.ts';
import { visibleResources } from '../access/visible.ts';
import type { Page } from '../http/bundle.ts';
import { cursorFormat } from '../http/cursor.ts';
import type { Call } from '../http/http.ts';
import type { Pager } from '../http/pager.ts';
import { invalid } from '../http/query.ts';
import type { Candidate } from './candidate.ts';

export const GROUP_SEARCH = {
  ...Object.fromEntries(Object.entries(GROUP_PARAMETERS).map(([name, { type }]) => [name, type])),
  member: 'reference',
};

const GRANT_CURSOR = cursorFormat<{ index: number }>({ fields: ['index'] });
const TERM_CURSOR = cursorFormat<TermCursor>({ fields: ['prefix', 'shard', 'after'], endsWithText: true });

const MOST_INCLUDED = 1000;

export interface GroupCriteria {
  countOnly: boolean;
  matches(group: JsonObject): boolean;
  textIfMatching(version: GroupVersion, also?: GroupCriteria['matches']): Promise<Buffer | undefined>;
}

export function groupCriteria({ platform, base }: Call, query: URLSearchParams): GroupCriteria {
  const summary = query.get('_summary') ?? 'false';
  if (!['true', 'false', 'count'].includes(summary)) throw invalid('_summary must be true, false or count.');
  if (query.getAll('_include').some((one) => !/^Group:member(:[A-Z]\w+)?$/.test(one)))
    throw invalid('The only _include is Group:member.');
  const members = query.getAll('member').map((text) =>
    parseValues(text)
      .map((one) => relativeTo([asBase(base)], one))
      .map((one) => (one.includes('/') ? one : `Patient/${one}`)),
  );
  if (members.flat().length > 100) throw invalid('member takes up to 100 values.');
  async function listsMembers(version: GroupVersion): Promise<boolean> {
    const view = await openView(platform, version);
    const isListed = async (key: string): Promise<boolean> => (await rowsOfKey(view, key)).length > 0;
    return (await Promise.all(members.map((keys) => Promise.all(keys.map(isListed))))).every((any) =>
      any.includes(true),
    );
  }
  const matches = (group: JsonObject): boolean =>
    Object.entries(GROUP_PARAMETERS).every(([name, parameter]) =>
      query.getAll(name).every((text) => parameter.matches(text, group)),
    );
  return {
    countOnly: summary === 'count',
    matches,
    async textIfMatching(version, also) {
      const group = await readShellObject(platform, version);
      if (!matches(group) || also?.(group) === false) return undefined;
      if (members.length > 0 && !(await listsMembers(version))) return undefined;
      return summary === 'count' ? Buffer.alloc(0) : groupText(platform, version, summary === 'true');
    },
  };
}

/** The Groups that a client has been granted or, for one who has them all, the index's hits for the best parameter. */
export async function* groupCandidates(
  { platform, principal }: Call,
  query: URLSearchParams,
  pager: Pager,
): AsyncGenerator<Candidate[]> {
  if (principal.groups !== 'all') {
    const granted = principal.groups.map((id, index) => ({
      key: groupKey(id),
      cursor: GRANT_CURSOR.write({ index: index + 1 }),
    }));
    yield* inBatches(granted.slice(pager.cursor(GRANT_CURSOR)?.index), 32);
    return;
  }
  const [prefixes = [EVERY_GROUP]] = Object.entries(GROUP_PARAMETERS).flatMap(([name, parameter]) =>
    query.getAll(name).flatMap((text) => {
      const starts = parameter.prefixes(text);
      return starts ? [[...new Set(starts)].map((start) => `${parameter.sharedIndex ?? name}/${start}`)] : [];
    }),
  );
  let batch: Candidate[] = [];
  for await (const { id, term, cursor } of findTerms(platform.table, prefixes, pager.cursor(TERM_CURSOR))) {
    // A Group can be hit by several terms and by ones that it no longer has. Only the first that it has counts.
    const isFirstHit = (group: JsonObject): boolean => {
      const terms = termsOf(group);
      const first = prefixes.findIndex((start) => terms.some((one) => one.startsWith(start)));
      return first === cursor.prefix && terms.find((one) => one.startsWith(prefixes[first] ?? '')) === term;
    };
    if (batch.push({ key: groupKey(id), cursor: TERM_CURSOR.write(cursor), isFirstHit }) < 32) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}

/** `_include=Group:member`: the listed members that the caller may read. */
export async function includedMembers(call: Call, groups: Found[]): Promise<Pick<Page, 'included' | 'note'>> {
  const types = call.url.searchParams.getAll('_include').map((one) => one.split(':')[2]);
  const keys = new Set<string>();
  let note: string | undefined;
  for (const { key } of types.length > 0 ? groups : []) {
    const view = await openView(call.platform, await readCurrentGroup(call.platform.table, splitKey(key)[1]));
    if (keys.size + view.listed > MOST_INCLUDED) {
      note = `A page includes up to ${MOST_INCLUDED} members, so those of ${key} and of any Group after it are left out. Use Patient?_in=${key}.`;
      break;
    }
    for (const {
      links: [{ key: member }],
    } of (await entriesFrom(view, 0, MOST_INCLUDED)).entries)
      if (member && types.some((type) => member.startsWith(type ? `${type}/` : ''))) keys.add(member);
  }
  for (const { key } of groups) keys.delete(key);
  return { included: await visibleResources(call, [...keys]), note };
}
