import { expect, test } from 'vitest';
import { applyEdit } from '../../../shared/edits/edit.ts';
import { createValidator } from '../../../shared/fhir/validation/validator.ts';
import { DEFAULT_OPTIONS } from '../../../shared/jobs/options.ts';
import { covers, entriesOf } from '../../../shared/rosters/members/membership.ts';
import { openView } from '../../../shared/rosters/members/view.ts';
import { readCurrentGroup } from '../../../shared/rosters/versions/versions.ts';
import { counts, group, member, ndjson, patient, times, withoutServerMeta } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const ids = (from, to) => times(to - from, (n) => `m${from + n}`);
/** Over the size from which a Group is streamed, with its members before its resourceType. */
const large = (members, rest) => ({ member: members, ...group('big', [], rest) });
const many = times(12_000, (n) => member(`m${n}`, { provider: 'p' }));

test('a large Group is streamed whatever its key order, and comes back as it went in', async () => {
  using sim = simulation({ seed: 1 });
  const contained = [{ resourceType: 'Patient', id: 'inner' }];
  const line = JSON.stringify(large([...many, { entity: { reference: '#inner' } }], { contained }));

  const report = await sim.import(`\ufeff ${line} \r\n${ndjson([patient('a')])}`, { windowSize: 100_000 });

  expect(report).toMatchObject({ counts: counts({ created: 2 }), groups: [{ added: 12_001 }] });
  expect(withoutServerMeta(await sim.get('Group/big')) === line).toBe(true);
});

test.each([
  [
    'an invalid date',
    JSON.stringify(member('x', { period: { start: 'soon' } })),
    'Group.member[11000].period.start is not a dateTime',
  ],
  [
    'a duplicate key',
    '{"entity":{"display":"a"},"entity":{"display":"b"}}',
    'Group.member[11000] cannot be read. An object has a duplicate',
  ],
  ['a dangling reference', '{"entity":{"reference":"#nobody"}}', 'Group.member[11000].entity breaks ref-1'],
  ['nothing at all', ' ', 'Group.member[11000] cannot be read'],
])('a member with %s rejects a large Group by its index, and the version before stays', async (_, bad, message) => {
  using sim = simulation();
  await sim.import(ndjson([group('big', ['a'])]));

  const report = await sim.import(JSON.stringify(large(many.with(11_000, 'BAD'))).replace('"BAD"', bad));

  expect(report).toMatchObject({ counts: counts({ rejected: 1 }), groups: [] });
  expect(report.issues.map((issue) => issue.message.slice(0, message.length))).toEqual([message]);
  expect(JSON.parse(await sim.get('Group/big')).meta.versionId).toBe('1');
});

test('a new change type is a new version in which nobody has changed', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g', [member('a', { changeType: 'new' })])]));

  const report = await sim.import(ndjson([group('g', [member('a', { changeType: 'nochange' })])]));

  expect(report.groups).toMatchObject([{ id: 'g', version: '2', added: 0, removed: 0, changed: 0 }]);
});

test('a roster past one slab of its index is diffed whole, and one member is found without reading it', async () => {
  using sim = simulation();
  const fast = { validation: 'minimal' };
  await sim.import(ndjson([group('g', ids(0, 70_000))]), fast);
  await sim.import(ndjson([group('g', ids(300, 70_500))]), fast);
  const lines = await allLines(sim.read, 'Group/g/$changes?_count=130');
  const seen = lines.map(({ change, member }) => `${change} ${member.entity.reference.slice(8)}`);
  expect(seen.sort()).toEqual(
    [...ids(70_000, 70_500).map((id) => `added ${id}`), ...ids(0, 300).map((id) => `removed ${id}`)].sort(),
  );

  const version = await readCurrentGroup(sim.platform.table, 'g');
  let bytesRead = 0;
  const read = async (...args) => {
    const bytes = await sim.platform.blobs.read(...args);
    bytesRead += bytes.length;
    return bytes;
  };
  const view = await openView({ blobs: { read } }, version);
  const found = await Promise.all(ids(200, 400).map((id) => entriesOf(view, `Patient/${id}`)));
  expect(found.map(({ length }) => length)).toEqual(times(200, (n) => (n < 100 ? 0 : 1)));
  expect(bytesRead / 200).toBeLessThan(version.blob.size / 40);
});

test.each([
  [{ end: '2026-06-30' }, '2026-06-30T23:59:59.999Z', true],
  [{ end: '2026-06-30' }, '2026-07-01T00:00:00Z', false],
  [{ end: '2026-02' }, '2026-02-28T12:00:00Z', true],
  [{ end: '2026' }, '2026-12-31T12:00:00Z', true],
  [{ start: '2026-07' }, '2026-06-30T23:59:59Z', false],
  [{ start: '2026-07' }, '2026-07-01T00:00:00Z', true],
  [{ end: '2026-06-30T12:00:00-04:00' }, '2026-06-30T16:00:01Z', false],
  [undefined, '2026-06-30T00:00:00Z', true],
])('the period %j covers %s: %s', (period, moment, expected) => {
  expect(covers({ period }, { from: Date.parse(moment), to: Date.parse(moment) + 1 })).toBe(expected);
});

test('--max-drop fails the job before anything is written, and lets a smaller loss through', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g', ids(0, 10))]));
  const next = ndjson([
    patient('new'),
    group('other', ['a']),
    group('g', [...ids(3, 30), member('m2', { inactive: true })]),
  ]);

  const refused = await sim.import(next, { maxDrop: 29.9 });
  expect([await sim.get('Patient/new'), await sim.get('Group/other')]).toEqual([undefined, undefined]);
  const allowed = await sim.import(next, { maxDrop: 30 });

  expect(refused.error).toBe(
    'Group/g would lose 3 of its 10 people (30%), and --max-drop allows 29.9%. Nothing was stored.',
  );
  expect(allowed.counts).toEqual(counts({ created: 2, updated: 1 }));
});

test.each(times(25, (seed) => seed))(
  'overlapping jobs leave the last content, gapless versions and diffs that add up (%i)',
  async (seed) => {
    using sim = simulation({ seed, duplicates: 0.3, lanes: 4 });
    const contents = [ids(0, 5), ids(2, 9), ids(0, 5), ids(4, 6)]
      .slice(0, 2 + (seed % 3))
      .map((members) => group('g', members));
    const jobs = [];
    for (const content of contents) jobs.push(await sim.admit(ndjson([content])));

    await sim.drain();

    const made = (await Promise.all(jobs.map(sim.report))).flatMap(({ groups }) => groups);
    const events = await sim.events();
    expect(withoutServerMeta(await sim.get('Group/g'))).toBe(JSON.stringify(contents.at(-1)));
    expect(made.map(({ version }) => Number(version))).toEqual(times(events.length, (n) => n + 1));
    expect(events).toMatchObject(
      made.map(({ version, added, removed }) => ({ version: Number(version), added, removed })),
    );
    expect(made.reduce((listed, { added, removed }) => listed + added - removed, 0)).toBe(
      contents.at(-1).member.length,
    );
  },
);

const rules = { validate: createValidator('strict'), options: DEFAULT_OPTIONS };
const addition = (id, accepted) => ({
  id,
  group: 'g',
  operation: 'add',
  entries: [JSON.stringify(member(id))],
  accepted,
  maxGroupBytes: 1e6,
});

test('edits at the same time all count, and one that runs again makes no second version', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g')]));

  const results = await Promise.all(['a', 'b', 'c'].map((id) => applyEdit(sim.platform, addition(id, 1), rules)));
  const again = await applyEdit(sim.platform, { ...addition('b', 1), pinned: true }, rules);

  expect(results.map(({ version }) => version).sort()).toEqual([2, 3, 4]);
  expect(again).toEqual(results[1]);
  expect(JSON.parse(await sim.get('Group/g')).member).toHaveLength(3);
});

test('an edit does not shut out an import that is already running', async () => {
  using sim = simulation();
  await sim.import(ndjson([group('g', ['a'])]));
  const job = await sim.admit(ndjson([group('g', ['z'])]));

  await applyEdit(sim.platform, addition('b', 1), rules);
  await sim.drain();

  expect((await sim.report(job)).groups).toMatchObject([{ id: 'g', version: '3', added: 1, removed: 2, changed: 0 }]);
});
