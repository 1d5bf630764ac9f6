import { rmSync } from 'node:fs';
import { relative } from 'node:path';
import { describe, expect, test } from 'vitest';
import { isUnreadable } from '../../../shared/resources/read.ts';
import { changeFile, damageFrame, flipBit, openStoreFile } from '../../support/damage.ts';
import { byIdentifier, counts, group, observation, patient, person, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const PEOPLE = ['a', 'b', 'c'].map((id) => person(id));

async function damagedNames(sim): Promise<string[]> {
  return (await sim.read('$check')).json.damaged.map(({ name }) => name);
}

function countRows(sim, table: string): number {
  using database = openStoreFile(sim.folder);
  return database.prepare(`SELECT count(*) AS count FROM ${table}`).get().count;
}

const DAMAGE = {
  'has a flipped bit': (folder: string) => damageFrame(folder, 'Patient/a'),
  'is cut short': (folder: string) => damageFrame(folder, 'Patient/a', (bytes) => bytes.subarray(0, -20)),
  'is all zeros': (folder: string) => damageFrame(folder, 'Patient/a', (bytes) => bytes.fill(0)),
  'is lost': (folder: string) => damageFrame(folder, 'Patient/a', () => undefined),
  'is of schema 2 and has a flipped bit'(folder: string) {
    damageFrame(folder, 'Patient/a');
    using database = openStoreFile(folder);
    database.exec('UPDATE frames SET checksum = NULL, bitmap = NULL');
  },
};

describe.each(Object.entries(DAMAGE))('a frame that %s', (_, damage) => {
  test('is named by reads and by the check, and the same file mends it with no new version', async () => {
    using sim = simulation();
    await sim.load(PEOPLE);
    const before = await sim.get('Patient/a');
    damage(sim.folder);
    await sim.load([person('later')]);

    for (const path of ['Patient/a', 'Patient/a/_history', 'Patient?_id=a', 'Patient?identifier=M-a', 'Patient']) {
      const { status, json } = await sim.read(path);
      expect(status, path).toBe(500);
      expect(json.issue[0].diagnostics, path).toMatch(/^Patient\/a is damaged in the store\. Import it again/);
    }
    expect(await damagedNames(sim)).toEqual(['Patient/a', 'Patient/b', 'Patient/c']);

    // Long enough after the others that this job has no other reason to write.
    await sim.pass(60 * 60 * 1000);
    expect((await sim.load(PEOPLE)).counts).toEqual(counts({ unchanged: 3 }));

    expect(await sim.get('Patient/a')).toBe(before);
    expect(await damagedNames(sim)).toEqual([]);
  });

  test('holds up no upkeep, and goes once its last resource is changed or deleted', async () => {
    using sim = simulation();
    await sim.load([person('before'), person('gone', { gender: 'other' })]);
    await sim.load(PEOPLE);
    await sim.load([person('after'), person('gone-too', { gender: 'other' })]);
    damage(sim.folder);

    expect((await sim.load([person('a', { active: true })])).counts).toEqual(counts({ updated: 1 }));
    await sim.delete('Patient/b', 'Patient/gone', 'Patient/gone-too');
    await sim.store.table.tidy();
    expect(await damagedNames(sim)).toEqual(['Patient/c']);
    expect((await sim.read('Patient?identifier=M-a,M-before,M-after')).json.total).toBe(3);

    await sim.pass(60 * 60 * 1000);
    await sim.load([person('c')]);
    await sim.store.table.tidy();
    expect(await damagedNames(sim)).toEqual([]);
    expect(countRows(sim, 'abandoned')).toBe(0);
    // This unpacks every frame, so a damaged one would throw.
    expect((await sim.filesWith('"other"')).filter((path) => !path.includes('inbox'))).toEqual([]);
  });
});

test('a row says that it is damaged, and has its body only if the reader brought the same', async () => {
  using sim = simulation();
  await sim.load(PEOPLE);
  damageFrame(sim.folder, 'Patient/a');
  const keys = ['a', 'b'].map((id) => ({ pk: `Patient/${id}`, sk: 'current' }));
  const text = Buffer.from(JSON.stringify(person('a')));

  const [same, other] = await sim.platform.table.getMany(keys, { likelyBodies: [text, text] });

  expect(same).toMatchObject({ isDamaged: true, body: text });
  expect(other).toMatchObject({ isDamaged: true, body: undefined });
  expect({ same: isUnreadable(same), other: isUnreadable(other) }).toEqual({ same: false, other: true });
});

test("a row that points at another resource's text does not show it", async () => {
  using sim = simulation();
  await sim.load(PEOPLE);
  using database = openStoreFile(sim.folder);
  database.exec("UPDATE records SET place = place + 1 WHERE pk = 'Patient/a'");

  expect((await sim.read('Patient/a')).status).toBe(500);
  expect(await damagedNames(sim)).toEqual(['Patient/a']);
});

test('an export that needs a damaged resource fails at once, and tells a client no id', async () => {
  using sim = simulation();
  await sim.load([...PEOPLE, group('g', ['a']), group('h', ['b'])]);
  await sim.load([observation('secret', 'a')]);
  damageFrame(sim.folder, 'Observation/secret');
  const get = await sim.client('aco', ['g']);
  const other = await sim.client('other', ['h']);
  sim.clock.now += 10;

  await expect(sim.export('$export')).rejects.toThrow('Observation/secret is damaged');
  await expect(sim.export('Group/g/$export', get)).rejects.toThrow('A resource that may belong in this answer');
  const searched = await other('Observation');

  expect(searched.status).toBe(500);
  expect(searched.text).not.toContain('secret');
  expect((await sim.export('Group/h/$export', other)).keys).toEqual(['Patient/b']);
  expect((await sim.read('$jobs')).json.jobs.filter(({ resumable }) => resumable)).toEqual([]);
});

test('a look-up that meets a damaged Patient names it, and does not leave the member unresolved', async () => {
  using sim = simulation();
  await sim.load(PEOPLE);
  damageFrame(sim.folder, 'Patient/a');

  const { status, text } = await sim.request('PUT', 'Group/g', group('g', [byIdentifier('a')]));

  expect(status).toBe(500);
  expect(text).toContain('Patient/a is damaged');
});

const FILE_DAMAGE = {
  'has a flipped bit': (path: string) => changeFile(path, (bytes) => flipBit(bytes, bytes.length >> 1)),
  'is cut short': (path: string) => changeFile(path, (bytes) => bytes.subarray(0, bytes.length >> 1)),
  'is missing': (path: string) => rmSync(path),
};

describe.each(Object.entries(FILE_DAMAGE))('a file that %s', (how, damage) => {
  test('is named if it is a large resource, and an import mends it', async () => {
    using sim = simulation();
    const large = { resourceType: 'Binary', id: 'large', contentType: 'text/plain', data: 'BCDE'.repeat(100_000) };
    await sim.load([large]);
    damage(sim.files('store/v1/Binary')[0]);

    expect(await damagedNames(sim)).toEqual(['Binary/large']);
    expect((await sim.load([large])).counts).toEqual(counts({ updated: 1 }));
    expect(await damagedNames(sim)).toEqual([]);
  });

  test.each([
    ['text', /-[0-9a-f]{12}$/],
    ['member index', /\.people$/],
    ['audience', /\.audience$/],
  ])("is named if it is a Group version's %s", async (_, pattern) => {
    using sim = simulation();
    await sim.load([
      group(
        'g',
        times(1000, (n) => `p${n}`),
      ),
    ]);
    const path = sim.files('store/v1/Group').find((file) => pattern.test(file));
    await sim.load([group('g', ['a'])]);
    damage(path);

    const { checked, damaged } = (await sim.read('$check')).json;

    expect(checked).toEqual({ resources: 1, groupVersions: 2 });
    expect(damaged, how).toMatchObject([{ name: 'Group/g/_history/1', file: relative(sim.folder, path) }]);
  });
});

test('the check names an index whose links are garbled, a list of the change log, and a row', async () => {
  using sim = simulation();
  await sim.load([...times(600, (n) => patient(`patient-${n}`)), ...PEOPLE, group('g', [byIdentifier('a')])]);
  expect(await damagedNames(sim)).toEqual([]);
  const index = sim.files('store/v1/Group').find((file) => file.endsWith('.people'));
  changeFile(index, (bytes) => flipBit(bytes, bytes.length - 2));
  changeFile(sim.files('store/v1/changes')[0], (bytes) => bytes.subarray(0, 100));
  using database = openStoreFile(sim.folder);
  database.exec("UPDATE records SET data = '{' WHERE pk = 'Patient/b'");

  expect((await damagedNames(sim)).sort()).toEqual(['Group/g/_history/1', 'Patient/b', 'The change log of Patient']);
});
