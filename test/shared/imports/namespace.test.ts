import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { createApi } from '../../../shared/api/router.ts';
import { validatorCache } from '../../../shared/fhir/validation/source.ts';
import { ID_PATTERN } from '../../../shared/fhir/values/identity.ts';
import { storedId } from '../../../shared/imports/namespace/ids.ts';
import { jobOptions, settingsSchema } from '../../../shared/settings.ts';
import {
  byIdentifier,
  counts,
  deletions,
  group,
  member,
  ndjson,
  observation,
  patient,
  person,
  times,
  withoutServerMeta,
} from '../../support/data/resources.ts';
import { requester } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const inB = { namespace: 'b' };
const SENDER = 'https://plan.example/fhir';
const read = async (sim, key) => JSON.parse(withoutServerMeta(await sim.get(key)));
const rejectedText = (sim) =>
  readFileSync(
    sim.files('reports').find((file) => file.endsWith('rejected.ndjson')),
    'utf8',
  );

test('every id has a valid stored id of its own, also across namespaces', () => {
  const long = 'x'.repeat(64);
  const digestOfLong = storedId('a', long).slice('a.'.length);
  const ids = ['c', 'b.c', 'b-c', '.', digestOfLong, ...times(255, (length) => 'x'.repeat(length + 1))];
  const stored = ['a', 'a-b', 'A', 'n'.repeat(32)].flatMap((namespace) => ids.map((id) => storedId(namespace, id)));

  expect(stored.filter((id) => !ID_PATTERN.test(id))).toEqual([]);
  expect(new Set(stored).size).toBe(stored.length);
});

test('stored ids keep their form', () => {
  expect(storedId('a', 'x'.repeat(61))).toBe(`a.${'x'.repeat(61)}`);
  expect(storedId('a', 'x'.repeat(62))).toBe('a.5691628655d014c601dd4cdead64e2755782ae00380e1a7a238d473f61d291');
});

test.each([16, 2 ** 20])('only the id and the references change, with windows of %i bytes', async (windowSize) => {
  using sim = simulation();
  // Each @ is where the prefix belongs.
  const line = `{"id" : "@o", "resourceType":"Observation","status":"final","code":{"id":"c","text":"Patient/1 é"},
    "contained":[{"resourceType":"Patient","id":"p","link":[{"other":{"reference":"Patient/@2"},"type":"seealso"}],
      "photo":[{"url":"Binary/@9"},{"url":"Scans/9.png"},{"url":"https://other.example/Binary/9"}]}],
    "_status":{"extension":[{"url":"urn:x:a","valueReference":{"reference":"Device/@d/_history/3"}}]},
    "extension":[{"url":"urn:x:b","valueUri":"Patient/1"},{"url":"urn:x:c","valueString":"\\"reference\\":\\"Patient/1\\""},
      {"url":"urn:x:d","valueExpression":{"language":"text/cql","reference":"Library/1"}}],
    "subject":{"r\\u0065ference":"Patient/@1","display":"Patient/1"},"valueQuantity":{"value":1.50},"note":[],
    "performer":[{"reference":"#p"},{"reference":"https://other.example/Patient/1"},{"reference":"Patient?identifier=1"}],
    "own":{"list":[{"reference":"Patient/@3"}]}}`.replaceAll('\n', '');
  const allow = ['unknown-element', 'empty-value'];

  const report = await sim.import(line.replaceAll('@', ''), { ...inB, windowSize, allow });

  expect(report.counts).toEqual(counts({ created: 1 }));
  expect(withoutServerMeta(await sim.get('Observation/b.o'))).toBe(line.replaceAll('@', 'b.'));
});

test('a later job finds what an earlier one stored, by long ids and escaped references too', async () => {
  using sim = simulation();
  const id = 'x'.repeat(200);
  const options = { ...inB, allow: ['id-length'] };
  await sim.load([patient(id)], options);

  const later = ndjson([observation('o', id), group('g', [id])]).replaceAll('Patient/', 'Patient\\/');
  const report = await sim.import(later, options);

  expect(report.groups).toMatchObject([{ id: 'b.g', added: 1 }]);
  expect(report.groups[0].unresolved).toBeFalsy();
  const found = await sim.read(`Observation?patient=${storedId('b', id)}`);
  expect(found.json.entry.map(({ resource }) => resource.id)).toEqual(['b.o']);
  expect((await sim.import(later, options)).counts).toEqual(counts({ unchanged: 2 }));
});

test("a URL under the sender's base is renamed, and one under the server's own is not", async () => {
  using sim = simulation();
  const own = 'https://own.example/fhir';
  const options = jobOptions(settingsSchema.parse({ ownBases: [own] }), { ...inB, sourceBase: [SENDER] });
  const entries = [SENDER, own].map((base) => ({ entity: { reference: `${base}/Patient/1` } }));

  await sim.load([group('g', entries)], options);

  const references = (await read(sim, 'Group/b.g')).member.map(({ entity }) => entity.reference);
  expect(references).toEqual(['Patient/b.1', `${own}/Patient/1`]);
});

test("a roster's urn:uuid means the sender's Patient, and not another's with that id", async () => {
  using sim = simulation();
  const uuid = '3fabcb98-0995-447d-a03f-314d202b32f4';
  await sim.load([patient(uuid, 'Ash')]);
  await sim.load([patient(uuid, 'Bell'), group('g', [{ entity: { reference: `urn:uuid:${uuid}` } }])], inB);

  const get = await sim.client('partner', ['b.g']);

  expect((await get(`Patient/b.${uuid}`)).status).toBe(200);
  expect((await get(`Patient/${uuid}`)).status).toBe(403);
});

test.each([
  ['on a line', (bundle) => JSON.stringify(bundle)],
  ['pretty-printed', (bundle) => JSON.stringify(bundle, null, 2)],
])("a transaction's entries are renamed once, %s", async (_, write) => {
  using sim = simulation();
  await sim.load([patient('old')]);
  await sim.load([patient('old')], inB);
  const uuid = '3fabcb98-0995-447d-a03f-314d202b32f4';
  const weight = { ...observation(undefined), subject: { reference: `urn:uuid:${uuid}` } };
  const entry = [
    { fullUrl: `urn:uuid:${uuid}`, resource: patient(undefined), request: { method: 'POST', url: 'Patient' } },
    { resource: weight, request: { method: 'PUT', url: 'Observation/o' } },
    { request: { method: 'DELETE', url: 'Patient/old' } },
  ];

  const report = await sim.import(write({ resourceType: 'Bundle', type: 'transaction', entry }), inB);

  expect(report.counts).toEqual(counts({ created: 2, deleted: 1 }));
  expect(report.issues[0].message).toContain(`It is b.${uuid}.`);
  expect((await read(sim, 'Observation/b.o')).subject.reference).toBe(`Patient/b.${uuid}`);
  expect(await sim.get(`Patient/b.${uuid}`)).toBeDefined();
  expect(await sim.get('Patient/b.old')).toBeUndefined();
  expect(await sim.get('Patient/old')).toBeDefined();
});

test("in a Bundle that is stored whole, a stranger's entries stay", async () => {
  using sim = simulation();
  const bundle = (prefix) => ({
    resourceType: 'Bundle',
    id: `${prefix}all`,
    type: 'collection',
    entry: [
      { fullUrl: `${SENDER}/Observation/${prefix}o`, resource: observation(`${prefix}o`, `${prefix}1`) },
      { fullUrl: 'https://other.example/Observation/o', resource: observation('o', '1') },
    ],
  });

  await sim.load([bundle('')], { ...inB, sourceBase: [SENDER] });

  expect(await read(sim, 'Bundle/b.all')).toEqual(bundle('b.'));
});

test('deleted files and soft deletes reach only their namespace', async () => {
  using sim = simulation();
  await sim.load([patient('1'), patient('2')]);
  await sim.load([patient('1'), patient('2')], inB);
  const marker = { url: 'http://azurehealthcareapis.com/data-extensions/deleted-state', valueString: 'soft-deleted' };
  await sim.platform.blobs.write('inbox/gone', Buffer.from(ndjson([deletions('Patient/1')])));

  await sim.import({}, inB, { inputs: [{ name: 'gone', location: 'inbox/gone', deletions: true }] });
  await sim.load([{ resourceType: 'Patient', id: '2', meta: { extension: [marker] } }], inB);

  const left = (await sim.read('Patient')).json.entry.map(({ resource }) => resource.id);
  expect(left.sort()).toEqual(['1', '2']);
});

test('two senders of one resource with no id each get their own', async () => {
  using sim = simulation();
  await sim.load([observation(undefined, '1')], { namespace: 'a' });

  const report = await sim.load([observation(undefined, '1')], inB);

  const [, id] = /It is (b\.[\w-]+)\./.exec(report.issues[0].message);
  expect(report.counts).toEqual(counts({ created: 1 }));
  expect(await read(sim, `Observation/${id}`)).toEqual(observation(id, 'b.1'));
});

test("issues and rejected lines are the sender's", async () => {
  using sim = simulation();
  const [good, bad] = [patient('1'), { ...observation('o', '1'), status: 'soon' }].map((one) => JSON.stringify(one));

  const report = await sim.import(`${good}\n${good}${good}${bad}\n`, { ...inB, keepRejected: true });

  const places = report.issues.map(({ rule, line, offset }) => ({ rule, line, offset }));
  expect(places).toEqual([
    { rule: 'binding', line: 2, offset: 3 * good.length + 1 },
    { rule: 'superseded', line: 1, offset: 0 },
    { rule: 'superseded', line: 2, offset: good.length + 1 },
  ]);
  expect(rejectedText(sim)).toBe(`${bad}\n`);
});

test('a dry run finds the people of its own job, and stores nothing', async () => {
  using sim = simulation();
  await sim.load([person('1'), group('g', ['1'])], inB);

  const next = [person('1'), person('2'), group('g', [byIdentifier('1'), '2'])];
  const { groups } = await sim.load(next, { ...inB, dryRun: true });

  expect(groups).toMatchObject([{ id: 'b.g', people: { joined: 1, left: 0 } }]);
  expect(groups[0].unresolved).toBeFalsy();
  expect(await sim.get('Patient/b.2')).toBeUndefined();
});

test("a PUT names the stored Group, whatever the stack's default namespace", async () => {
  using sim = simulation();
  const api = createApi(sim.platform, settingsSchema.parse({ jobDefaults: inB }), validatorCache());

  await requester(api, sim.store)('PUT', 'Group/b.g', group('b.g', ['b.1']));

  expect(await read(sim, 'Group/b.g')).toEqual(group('b.g', ['b.1']));
});

const display = 'x'.repeat(4000);
const longGroup = (prefix, size, rest) =>
  group(
    `${prefix}g`,
    times(size, (n) => ({
      ...member('', { provider: `${prefix}p` }),
      entity: { reference: `Patient/${prefix}${n}`, display },
    })),
    { managingEntity: { reference: `Organization/${prefix}plan` }, ...rest },
  );

test.each([
  ['in one window', 1100, 2 ** 23, 0],
  ['across windows', 1100, 2 ** 20, 0],
  ['shared out', 4200, 2 ** 21, 5],
])('a long Group is renamed, %s', async (_, size, windowSize, tasks) => {
  using sim = simulation({ seed: 1, duplicates: 0.2 });
  const lines = [patient('0'), `\ufeff ${JSON.stringify(longGroup('', size))} `, patient('1')];

  const report = await sim.load(lines, { ...inB, windowSize });

  expect((await sim.job(report.job)).tasks.members).toBe(tasks);
  expect(report.groups).toMatchObject([{ id: 'b.g', added: size, unresolved: size - 2 }]);
  expect(withoutServerMeta(await sim.get('Group/b.g')) === JSON.stringify(longGroup('b.', size))).toBe(true);
  expect(await read(sim, 'Patient/b.1')).toEqual(patient('b.1'));
});

test("a long Group's contained resources keep their ids, and their references are renamed", async () => {
  using sim = simulation();
  const contained = (prefix) => [{ ...patient('c'), generalPractitioner: [{ reference: `Practitioner/${prefix}p` }] }];

  await sim.load([longGroup('', 300, { contained: contained('') })], { ...inB, allow: ['dom-3'] });

  expect((await read(sim, 'Group/b.g')).contained).toEqual(contained('b.'));
});

test('a Group that the prefixes take past the limit is rejected', async () => {
  using sim = simulation();
  const line = JSON.stringify(longGroup('', 300));

  const { issues } = await sim.import(line, { ...inB, maxGroupBytes: line.length });

  expect(issues).toMatchObject([{ rule: 'too-long' }]);
});

test("spreadsheets of two senders stay apart, and each is its stored roster's next version", async () => {
  using sim = simulation();
  const sheet = (name) => ({ 'roster.csv': `Member ID,Name\n1001,${name}\n` });
  await sim.import(sheet('Ann Ash'), { roster: 'r', namespace: 'a' });

  const report = await sim.import(sheet('Bob Bell'), { roster: 'r', ...inB });

  expect(report.counts).toEqual(counts({ created: 2 }));
  expect(report.groups).toMatchObject([{ id: 'b.r', added: 1 }]);
  expect(report.spreadsheet.roster).toBe('b.r');
  expect((await sim.import(sheet('Bob Bell'), { roster: 'b.r' })).counts).toEqual(counts({ unchanged: 2 }));
});
