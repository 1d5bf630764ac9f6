import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { setImmediate as turn } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { embeddedPlatform } from '../../../shared/platform/embedded/platform.ts';
import { patient, times } from '../../support/data/resources.ts';
import { folderWith } from '../../support/files.ts';
import { bySuite } from '../../support/scale.ts';
import { seededRandom, simulation } from '../../support/simulation.ts';
import { ROOT } from '../../support/synthesize.ts';

const fileOf = (folder) => join(folder, 'rosterline.sqlite');
const keyOf = (n) => ({ pk: `Patient/${n}`, sk: 'current' });
const bodyOf = (n, version) => Buffer.from(`${hash('sha512', `${n} ${version}`)}${'Filler. '.repeat(150)}`);
const writeOf = (n, version) => ({ ...keyOf(n), data: { version }, body: bodyOf(n, version), isBulk: true });

test.each(times(bySuite({ usual: 2, slow: 5 }), Number))(
  'whatever is written, refused, removed and tidied, each row has its own body (%i)',
  async (seed) => {
    const random = seededRandom(seed);
    const below = (limit) => Math.floor(random() * limit);
    using platform = embeddedPlatform(folderWith(), console);
    const { table } = platform;
    const model = new Map();

    for (const round of times(40, Number)) {
      const writes = [...new Set(times(below(200), () => below(300)))].map((n) => ({
        ...keyOf(n),
        data: { version: round, outcome: 'created', text: '\u0001,"order":' },
        body: [undefined, Buffer.alloc(0), Buffer.alloc(below(200_000), n)][below(40)] ?? bodyOf(n, round),
        isBulk: below(10) > 0,
        ifRevision: [undefined, 0, 1, 2][below(4)],
      }));
      for (const [at, written] of (await table.putMany(writes)).entries())
        if (written) model.set(writes[at].pk, writes[at]);
      for (const key of times(below(20), () => keyOf(below(300))))
        await table.remove(key).then(() => model.delete(key.pk));
      if (below(3) === 0) await table.tidy();

      const keys = times(300, keyOf);
      const likelyBodies = keys.map(({ pk }, n) => (below(2) ? model.get(pk)?.body : bodyOf(n, -1)));
      const shown = (row) => row && [row.data, hash('sha1', row.body)];
      expect((await table.getMany(keys, { likelyBodies })).map(shown)).toEqual(
        keys.map(({ pk }) => shown(model.get(pk))),
      );
    }
  },
);

test('a deleted resource leaves the disk with all its versions, and its neighbours stay', async () => {
  using sim = simulation();
  const others = times(200, (n) => patient(`p${n}`));
  const framesNow = () => {
    using database = new DatabaseSync(fileOf(sim.folder));
    return database
      .prepare('SELECT bytes FROM frames')
      .all()
      .map(({ bytes }) => Buffer.from(bytes.subarray(-24)));
  };
  await sim.load([patient('gone', 'Zzyzx first'), ...others]);
  const stored = async () => (await sim.filesWith('Zzyzx')).filter((path) => !path.includes('inbox'));
  expect(await stored()).toEqual([fileOf(sim.folder)]);
  await sim.load([patient('gone', 'Zzyzx second'), patient('later')]);
  const ends = framesNow();
  expect(ends).toHaveLength(2);

  await sim.delete('Patient/gone');

  expect(await stored()).toEqual([]);
  expect(ends.filter((end) => sim.files('.').some((path) => readFileSync(path).includes(end)))).toEqual([]);
  expect(await sim.get('Patient/p199')).toContain('Example');
});

test('the space of replaced and deleted bodies comes back', async () => {
  const folder = folderWith();
  using platform = embeddedPlatform(folder, console);
  const size = () => platform.table.tidy().then(() => statSync(fileOf(folder)).size);
  const all = times(5000, Number);
  await platform.table.putMany(all.map((n) => writeOf(n, 0)));
  const first = await size();

  for (const round of times(10, Number))
    await platform.table.putMany(all.filter((n) => (n * (round + 1)) % 11 < 2).map((n) => writeOf(n, round + 1)));
  const changed = await size();
  await platform.table.putMany(all.map((n) => ({ ...keyOf(n), data: 0 })));

  expect(first).toBeLessThan(all.length * bodyOf(0, 0).length * 0.2);
  expect(changed).toBeLessThan(first * 1.2);
  expect(await size()).toBeLessThan(first * 0.6);
});

const ROWS = 20_000;
const TIDY = `
  import { embeddedPlatform } from ${JSON.stringify(join(ROOT, 'shared/platform/embedded/platform.ts'))};
  await embeddedPlatform(process.argv[1], console).table.tidy();`;

/** As the release of format 1 lays it out. */
function storeOfSchema1(folder) {
  using database = new DatabaseSync(fileOf(folder));
  database.exec(`PRAGMA journal_mode = WAL; PRAGMA user_version = 1; BEGIN;
    CREATE TABLE records (pk TEXT NOT NULL, sk TEXT NOT NULL, revision INTEGER NOT NULL, format INTEGER NOT NULL,
      expires INTEGER, data TEXT NOT NULL, body BLOB);
    CREATE UNIQUE INDEX records_by_key ON records (pk, sk)`);
  const insert = database.prepare(`INSERT INTO records VALUES (?, 'current', 1, 1, NULL, ?, ?)`);
  for (const n of times(ROWS, Number)) insert.run(keyOf(n).pk, `{"version":${n % 2}}`, bodyOf(n, n % 2));
  database.exec('COMMIT');
}

async function storeHalfReplaced(folder) {
  using platform = embeddedPlatform(folder, console);
  await platform.table.putMany(times(ROWS, (n) => writeOf(n, 0)));
  await platform.table.putMany(times(ROWS / 2, (n) => writeOf(n * 2 + 1, 1)));
}

describe.each([
  ['a migration', storeOfSchema1, 'SELECT count(*) AS n FROM records WHERE body IS NOT NULL'],
  ['a compaction', storeHalfReplaced, 'SELECT count(*) AS n FROM abandoned'],
])('%s', (_, make, remaining) => {
  test.each(['kill -9', 'a full disk'])(
    'that %s stops halfway loses nothing, and the next one ends it',
    async (fate) => {
      const folder = folderWith();
      await make(folder);
      embeddedPlatform(folder, console)[Symbol.dispose]();
      using database = new DatabaseSync(fileOf(folder), { timeout: 10_000 });
      const left = () => database.prepare(remaining).get().n;
      const before = left();
      const size = statSync(fileOf(folder)).size;
      async function expectWhole(table) {
        const rows = await table.getMany(times(ROWS, keyOf));
        expect(rows.filter((row, n) => row.data.version !== n % 2 || !row.body.equals(bodyOf(n, n % 2)))).toEqual([]);
      }

      const limit = fate === 'kill -9' ? 'unlimited' : 2400;
      const args = [
        '-c',
        `ulimit -f ${limit}; exec "$@"`,
        'sh',
        process.execPath,
        '--input-type=module',
        '-e',
        TIDY,
        folder,
      ];
      const child = spawn('sh', args, { stdio: 'ignore' });
      const ended = once(child, 'exit');
      if (fate === 'kill -9') {
        while (left() === before && child.exitCode === null) await turn();
        child.kill('SIGKILL');
      }
      await ended;

      expect(left()).toBeGreaterThan(0);
      expect(left()).toBeLessThan(before);
      using platform = embeddedPlatform(folder, console);
      await expectWhole(platform.table);
      await platform.table.tidy();
      await expectWhole(platform.table);
      expect(left()).toBe(0);
      expect(statSync(fileOf(folder)).size).toBeLessThan(size * 0.9);
    },
  );
});

test('working data is compressed, and any range of it can be read', async () => {
  using sim = simulation();
  const { blobs } = sim.platform;
  const content = Buffer.concat(times(3000, (n) => bodyOf(n, 0)));
  const random = seededRandom(1);
  await blobs.write('staging/v1/job/long', content);
  await blobs.write('staging/v1/job/empty', Buffer.alloc(0));

  const ends = [0, 2 ** 20, 2 ** 21, content.length, ...times(5, () => Math.floor(random() * content.length))];
  for (const range of ends.flatMap((start) => ends.flatMap((end) => (end >= start ? { start, end } : [])))) {
    const read = await blobs.read('staging/v1/job/long', { range });
    expect(read.equals(content.subarray(range.start, range.end)), `bytes ${range.start} to ${range.end}`).toBe(true);
  }
  expect(await blobs.read('staging/v1/job/empty')).toHaveLength(0);
  expect(Math.max(...sim.files('staging').map((path) => statSync(path).size))).toBeLessThan(content.length / 5);
});
