import { expect, test } from 'vitest';
import { admitUpload } from '../../../shared/imports/inputs/upload.ts';
import { DEFAULT_OPTIONS } from '../../../shared/jobs/options.ts';
import { group, ndjson, observation, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const number = (value, system = 'https://plan.example/member') => ({ system, value });
const record = (name, birthDate, ...identifier) => ({
  resourceType: 'Patient',
  id: '1001',
  ...(name && { name: [name].flat() }),
  birthDate,
  ...(identifier.length > 0 && { identifier }),
});
const ANN = { given: ['Ann'], family: 'Ash' };
const BOB = { given: ['Bob'], family: 'Bell' };
const ann = (...identifiers) => record(ANN, '1950-01-20', ...identifiers);
const bob = (...identifiers) => record(BOB, '1991-02-21', ...identifiers);

test('a job that would turn a Patient into another person stores nothing, and tells nothing of the first', async () => {
  using sim = simulation();
  await sim.load([ann()]);

  const report = await sim.load([observation('o', '1001'), bob(), group('g', ['1001'])]);

  expect(report).toMatchObject({
    status: 'failed',
    error: expect.stringMatching(/^Patient\/1001 would become.*Nothing was stored.*--namespace.*patient-replaced/),
    notLoaded: 3,
    issues: [{ line: 2, severity: 'error', rule: 'patient-replaced' }],
  });
  expect(JSON.stringify(report)).not.toMatch(/Ash|1950/);
  expect(await sim.get('Patient/1001')).toContain('Ash');
  expect(await sim.get('Observation/o')).toBeUndefined();
});

const subscriber = { ...number('S1', 'urn:x:card'), type: { coding: [{ code: 'SN' }] } };

test.each([
  ['numbers of two payers', ann(number('1', 'urn:x:a')), bob(number('1', 'urn:x:b'))],
  ['a number with no system', ann({ value: '1001' }), bob({ value: '1001' })],
  ["a subscriber's number, by its type", ann(subscriber), bob(subscriber)],
  ["a subscriber's number, by its system", ann(number('S', 'urn:x:subscriber')), bob(number('S', 'urn:x:subscriber'))],
  ['a placeholder', ann(number('000-00-0000')), bob(number('000-00-0000'))],
  ['one number shared and another not', ann(number('1'), number('1', 'urn:x')), bob(number('1'), number('2', 'urn:x'))],
  ['another placeholder', ann(number('111-11-1111')), bob(number('111-11-1111'))],
  [
    'only a maiden name in common',
    record([ANN, { family: 'Smith' }], '1950'),
    record([BOB, { family: 'Smith' }], '1991'),
  ],
  ['a father and his son', record(BOB, '1960-05-05'), record({ ...BOB, suffix: ['Jr'] }, '1991-02-21')],
])('another name and birth date are another person, with %s', async (_, before, after) => {
  using sim = simulation();
  await sim.load([before]);

  expect((await sim.load([after])).error).toContain('another person');
});

test('a number that a third Patient has too is a family’s', async () => {
  using sim = simulation();
  await sim.load([ann(number('1')), { ...ann(number('1')), id: 'child' }]);

  expect((await sim.load([bob(number('1'))])).error).toContain('another person');
});

test.each([
  ['a new name', ann(), record(BOB, '1950-01-20')],
  ['a corrected birth date', ann(), record(ANN, '1951-01-20')],
  ['a birth date that is only more exact', record(ANN, '1991'), bob()],
  ['no birth date before', record(ANN), bob()],
  ['no name before', record(undefined, '1950-01-20'), bob()],
  ['the name written in another way', ann(), record({ text: 'ASH, Ánn' }, '1951-01-20')],
  ['a middle name more', ann(), record({ ...ANN, given: ['Ann', 'Marie'] }, '1951-01-20')],
  ['the old name kept beside the new', ann(), record([BOB, { ...ANN, use: 'old' }], '1951-01-20')],
  ['a number of their own in common', ann(number('1')), bob(number('1'))],
])('it is the same person with %s', async (_, before, after) => {
  using sim = simulation();
  await sim.load([before]);

  expect(await sim.load([after])).toMatchObject({ status: 'completed', counts: { updated: 1 }, issues: [] });
});

test('only --allow patient-replaced lets it through, with a warning', async () => {
  using sim = simulation();
  await sim.load([ann()]);

  const all = await sim.load([bob()], { allow: ['all'] });
  const preview = await sim.load([bob()], { dryRun: true });
  const named = await sim.load([bob()], { allow: ['patient-replaced'] });

  expect({ all: all.status, preview: preview.status }).toEqual({ all: 'failed', preview: 'failed' });
  expect(named).toMatchObject({ status: 'completed', issues: [{ severity: 'warning', rule: 'patient-replaced' }] });
  expect(await sim.get('Patient/1001')).toContain('Bell');
});

test.each([4096, 64])('two senders in one job are refused too, in windows of %i bytes', async (windowSize) => {
  using sim = simulation({ seed: 1, lanes: 2 });
  const filler = times(12, (n) => observation(`o${n}`, '1001'));

  const report = await sim.import({ a: ndjson([ann(), ...filler]), b: ndjson([bob(), bob()]) }, { windowSize });

  expect(report.issues[0]).toMatchObject({ file: 'b', line: 2, message: expect.stringContaining('in this job') });
  expect(await sim.get('Patient/1001')).toBeUndefined();
});

test.each([
  ['is stored', [ann()], []],
  ['is in the same job', [], [ann()]],
])('a Patient whose line is rejected is still compared with one that %s', async (_, stored, beside) => {
  using sim = simulation();
  await sim.load([observation('first', 'x'), ...stored]);

  const { error } = await sim.load([...beside, { ...bob(), gender: 'M' }, observation('of-bob', '1001')]);

  expect(error).toContain('Patient/1001 would become another person');
  expect(await sim.get('Observation/of-bob')).toBeUndefined();
});

test.each([
  ['Subscriber ID', 'failed'],
  ['Member ID', 'completed'],
])("another name and birth date under a spreadsheet's %s: %s", async (header, status) => {
  using sim = simulation();
  const month = (row) => sim.import(`${header},Name,DOB\n1001,${row}\n`, { roster: 'r' });
  await month('Ann Ash,1950-01-20');

  expect((await month('Bob Bell,1991-02-21')).status).toBe(status);
});

test("an upload's folder gives its namespace, and a folder that cannot be one fails", async () => {
  using sim = simulation();
  const uploads = {
    'inbox/namespaces/a/Patient.ndjson': ndjson([ann()]),
    'inbox/namespaces/b/2026/Patient.ndjson': ndjson([bob()]),
    'inbox/namespaces/b/rosters/r/may.csv': 'Member ID\n1\n',
    'inbox/namespaces/c.d/Patient.ndjson': ndjson([bob()]),
  };

  for (const [key, text] of Object.entries(uploads)) {
    await sim.platform.blobs.write(key, Buffer.from(text));
    await admitUpload(sim.platform, { key, sequencer: '1' }, DEFAULT_OPTIONS);
  }
  await sim.drain();

  expect(await sim.get('Patient/a.1001')).toContain('Ash');
  expect(await sim.get('Patient/b.1001')).toContain('Bell');
  expect(await sim.get('Group/b.r')).toContain('member');
  expect((await sim.read('$jobs')).json.jobs[0].error).toContain('"c.d" cannot be a namespace');
});

test('the error counts them all, across batches', async () => {
  using sim = simulation();
  const many = (make) => times(7, (n) => ({ ...make(), id: `p${n}` }));
  await sim.load(many(ann));

  const { error, issues } = await sim.load(many(bob), { batchSize: 2 });

  expect(error).toMatch(/^Patient\/p0, Patient\/p1, Patient\/p2 and 4 more would/);
  expect(issues).toHaveLength(7);
});
