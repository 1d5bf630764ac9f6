import { changeLine, compareVersions, type MemberChange, readChanges } from '../rosters/changes.ts';
import { subsetGroup } from '../rosters/subset.ts';
import { readShellObject } from '../rosters/versions.ts';
import { type Handler, textResponse } from './http.ts';
import { cursorIn, linkTo, pageSize, queryOf, wholeNumberIn } from './query.ts';

const PAGE_BYTES = 2 * 1024 * 1024;

/** `Group/id/$changes`, as docs/rosters.md describes it. */
export const groupChanges: Handler = async (call, id) => {
  const { platform } = call;
  const query = queryOf(call, ['since', 'until', '_count', '_cursor']);
  const comparison = await compareVersions(platform, id, wholeNumberIn(query, 'since'), wholeNumberIn(query, 'until'));
  const { since, until, before, after } = comparison;
  const [b = 0, a = 0, given = 0] = cursorIn(query);
  const page = await readChanges(platform, comparison, [b, a, given], {
    count: pageSize(query, 1000, 10_000),
    bytes: PAGE_BYTES,
  });
  // The link names both versions, so that a new one cannot shift the pages.
  const next = page.next && linkTo(call, { since, until, _cursor: page.next.join('-') });
  const headers: Record<string, string> = next ? { link: `<${next}>; rel="next"` } : {};
  if ((query.get('_format') ?? call.headers.accept ?? '').includes('ndjson')) {
    return textResponse(200, page.changes.map(changeLine).join(''), {
      ...headers,
      'content-type': 'application/x-ndjson',
    });
  }

  const { type, actual, membership } = await readShellObject(platform, after?.blob ? after : before);
  const of = (kind: MemberChange['change']): Buffer[] =>
    page.changes.flatMap(({ change, member }) => (change === kind ? member : []));
  const lists = {
    added: of('added'),
    removed: of('removed'),
    changed: of('changed'),
    previous: page.changes.flatMap(({ previous }) => previous ?? []),
  };
  const parameters = [
    ...Object.entries({ since, until }).map(([name, version]) =>
      JSON.stringify({ name, valueString: String(version) }),
    ),
    ...Object.entries(lists)
      .filter(([, members]) => members.length > 0)
      .map(
        ([name, members]) => `{"name":"${name}","resource":${subsetGroup({ id, type, actual, membership }, members)}}`,
      ),
    ...(next ? [JSON.stringify({ name: 'next', valueUri: next })] : []),
  ];
  return textResponse(200, `{"resourceType":"Parameters","parameter":[${parameters}]}`, headers);
};
