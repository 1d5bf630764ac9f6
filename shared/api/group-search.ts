import { groupKey } from '../fhir/identity.ts';
import type { JsonObject } from '../json/value.ts';
import { inBatches } from '../platform/concurrently.ts';
import { EVERY_GROUP, findTerms, GROUP_PARAMETERS, termsOf } from '../rosters/search-terms.ts';
import { groupText } from '../rosters/summary.ts';
import { type GroupVersion, readShellObject } from '../rosters/versions.ts';
import type { Call } from './http.ts';
import { cursorIn, invalid } from './query.ts';
import type { Candidate } from './search.ts';

export const GROUP_SEARCH = Object.fromEntries(
  Object.entries(GROUP_PARAMETERS).map(([name, { type }]) => [name, type]),
);

export interface GroupCriteria {
  countOnly: boolean;
  matches(group: JsonObject): boolean;
  textIfMatching(version: GroupVersion, also?: GroupCriteria['matches']): Promise<Buffer | undefined>;
}

export function groupCriteria({ platform }: Call, query: URLSearchParams): GroupCriteria {
  const summary = query.get('_summary') ?? 'false';
  if (!['true', 'false', 'count'].includes(summary)) throw invalid('_summary must be true, false or count.');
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
      return summary === 'count' ? Buffer.alloc(0) : groupText(platform, version, summary === 'true');
    },
  };
}

/** The Groups that a client has been granted or, for one who has them all, the index's hits for the best parameter. */
export async function* groupCandidates(
  { platform, principal }: Call,
  query: URLSearchParams,
): AsyncGenerator<Candidate[]> {
  if (principal.groups !== 'all') {
    const granted = principal.groups.map((id, index) => ({ key: groupKey(id), cursor: `${index + 1}` }));
    yield* inBatches(granted.slice(cursorIn(query)[0] ?? 0), 32);
    return;
  }
  const [prefixes = [EVERY_GROUP]] = Object.entries(GROUP_PARAMETERS).flatMap(([name, parameter]) =>
    query.getAll(name).flatMap((text) => {
      const starts = parameter.prefixes(text);
      return starts ? [starts.map((start) => `${name}/${start}`)] : [];
    }),
  );
  const [, prefix = 0, shard = 0, after] = /^(\d{1,4})-(\d)-([ -~]{1,1000})$/.exec(query.get('_cursor') ?? '') ?? [];
  let batch: Candidate[] = [];
  for await (const { id, term, cursor } of findTerms(platform.table, prefixes, [
    Number(prefix),
    Number(shard),
    after,
  ])) {
    // A Group can be hit by several terms and by ones that it no longer has. Only the first that it has counts.
    const isFirstHit = (group: JsonObject): boolean => {
      const terms = termsOf(group);
      const first = prefixes.findIndex((start) => terms.some((one) => one.startsWith(start)));
      return first === cursor[0] && terms.find((one) => one.startsWith(prefixes[first] ?? '')) === term;
    };
    if (batch.push({ key: groupKey(id), cursor: cursor.join('-'), isFirstHit }) < 32) continue;
    yield batch;
    batch = [];
  }
  yield batch;
}
