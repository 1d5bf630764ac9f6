import { asBase, relativeTo } from '../../fhir/values/identity.ts';
import { parseValues } from '../../fhir/values/token.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';
import type { Found } from '../../resources/read.ts';
import { entriesFrom, rowsOfKey } from '../../rosters/members/membership.ts';
import { openView } from '../../rosters/members/view.ts';
import { GROUP_PARAMETERS } from '../../rosters/versions/search-terms.ts';
import { groupText } from '../../rosters/versions/summary.ts';
import { type GroupVersion, readCurrentGroup, readShellObject } from '../../rosters/versions/versions.ts';
import { visibleResources } from '../access/visible.ts';
import type { Page } from '../http/bundle.ts';
import type { Call } from '../http/http.ts';
import { invalid } from '../http/query.ts';

export const GROUP_SEARCH = {
  ...Object.fromEntries(Object.entries(GROUP_PARAMETERS).map(([name, { type }]) => [name, type])),
  member: 'reference',
};

const MAX_MEMBER_VALUES = 100;
const MAX_INCLUDED = 1000;
const INCLUDE_PATTERN = /^Group:member(:(?<type>[A-Z]\w+))?$/;

export interface GroupCriteria {
  countOnly: boolean;
  /** What the search shows of a Group that matches the query and passes `extraTest`. For a count, that is empty. */
  textIfMatching(version: GroupVersion, extraTest?: (group: JsonObject) => boolean): Promise<Buffer | undefined>;
}

export function groupCriteria({ platform, base }: Call, query: URLSearchParams): GroupCriteria {
  const summary = query.get('_summary') ?? 'false';
  if (!['true', 'false', 'count'].includes(summary)) throw invalid('_summary must be true, false or count.');
  if (!query.getAll('_include').every((value) => INCLUDE_PATTERN.test(value))) {
    throw invalid('The only _include is Group:member.');
  }
  const memberLists = query.getAll('member').map((text) => memberKeysIn(text, base));
  if (memberLists.flat().length > MAX_MEMBER_VALUES) throw invalid(`member takes up to ${MAX_MEMBER_VALUES} values.`);
  const countOnly = summary === 'count';

  return {
    countOnly,
    async textIfMatching(version, extraTest) {
      const group = await readShellObject(platform, version);
      if (!matchesParameters(query, group)) return undefined;
      if (extraTest && !extraTest(group)) return undefined;
      if (!(await listsOneOfEach(platform, version, memberLists))) return undefined;
      if (countOnly) return Buffer.alloc(0);
      return groupText(platform, version, summary === 'true');
    },
  };
}

/** The alternatives in one `member` parameter. A bare id is a Patient's. */
function memberKeysIn(text: string, base: string): string[] {
  return parseValues(text).map((value) => {
    const reference = relativeTo([asBase(base)], value);
    return reference.includes('/') ? reference : `Patient/${reference}`;
  });
}

function matchesParameters(query: URLSearchParams, group: JsonObject): boolean {
  return Object.entries(GROUP_PARAMETERS).every(([name, parameter]) =>
    query.getAll(name).every((text) => parameter.matches(text, group)),
  );
}

async function listsOneOfEach(platform: Platform, version: GroupVersion, memberLists: string[][]): Promise<boolean> {
  if (memberLists.length === 0) return true;
  const view = await openView(platform, version);
  async function listsOneOf(keys: string[]): Promise<boolean> {
    const rowsOfEach = await Promise.all(keys.map((key) => rowsOfKey(view, key)));
    return rowsOfEach.some((rows) => rows.length > 0);
  }
  const answers = await Promise.all(memberLists.map(listsOneOf));
  return answers.every(Boolean);
}

/** `_include=Group:member`: the listed members that the caller may read. */
export async function includedMembers(call: Call, groups: Found[]): Promise<Pick<Page, 'included' | 'note'>> {
  const { platform, url } = call;
  const keyPrefixes = url.searchParams.getAll('_include').map(includedKeyPrefix);
  if (keyPrefixes.length === 0) return {};

  const keys = new Set<string>();
  let note: string | undefined;
  for (const { key } of groups) {
    const version = await readCurrentGroup(platform.table, key.slice('Group/'.length));
    const view = await openView(platform, version);
    if (keys.size + view.listed > MAX_INCLUDED) {
      note = `A page includes up to ${MAX_INCLUDED} members, so those of ${key} and of any Group after it are left out. Use Patient?_in=${key}.`;
      break;
    }
    const { entries } = await entriesFrom(view, 0, MAX_INCLUDED);
    for (const { entity } of entries) {
      const member = entity.key;
      if (member && keyPrefixes.some((prefix) => member.startsWith(prefix))) keys.add(member);
    }
  }
  // A Group that is a match is not included as well.
  for (const { key } of groups) keys.delete(key);
  return { included: await visibleResources(call, [...keys]), note };
}

/** What the keys of the members that an `_include` asks for start with. */
function includedKeyPrefix(value: string): string {
  const type = INCLUDE_PATTERN.exec(value)?.groups?.type;
  return type ? `${type}/` : '';
}
