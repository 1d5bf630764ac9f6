import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { counts, deletions, group, ndjson, observation, patient, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const binary = (content, contentType = 'application/fhir+ndjson') => ({
  resourceType: 'Binary',
  id: 'file',
  contentType,
  data: Buffer.from(content).toString('base64'),
});
const inner = ndjson([patient('a'), '', { ...observation('o', 'a'), status: 'soon' }, group('g', ['a'])]);
const rulesOf = ({ issues }) => issues.map(({ rule }) => rule);

/** Imports one file with what a manifest would say of it. */
async function importDeclared(sim, content, declared, options) {
  await sim.platform.blobs.write('inbox/declared', Buffer.from(content));
  return sim.import({}, options, { inputs: [{ name: 'declared', location: 'inbox/declared', ...declared }] });
}

test.each([
  ['on a line', ndjson([binary(inner)])],
  ['pretty-printed, with a byte order mark', `\ufeff${JSON.stringify(binary(inner), null, 2)}\r\n`],
  ['in gzip', gzipSync(ndjson([binary(inner)]))],
  ['in UTF-16', Buffer.from(`\ufeff${JSON.stringify(binary(inner))}`, 'utf16le')],
  ['as plain NDJSON with a charset', ndjson([binary(inner, 'application/x-ndjson; charset=utf-8')])],
])('a file that is one Binary of resources is read as they are: %s', async (_, file) => {
  using sim = simulation();

  const report = await sim.import(file);

  expect(report.counts).toEqual(counts({ created: 2, blank: 1, rejected: 1 }));
  expect(report.issues).toMatchObject([{ rule: 'binding', line: 3 }, { rule: 'binary-unwrapped' }]);
  expect(report.groups).toMatchObject([{ id: 'g', added: 1 }]);
  expect(await sim.get('Binary/file')).toBeUndefined();
});

test("what a manifest says of such a file holds for what is inside, past the file's first part", async () => {
  using sim = simulation();
  const many = times(3000, (n) => patient(`p${n}`, 'x'.repeat(100)));

  const loaded = await importDeclared(sim, ndjson([binary(ndjson(many))]), { type: 'Patient', count: 3000 });
  const deleted = await importDeclared(sim, ndjson([binary(ndjson([deletions('Patient/p1')]))]), { deletions: true });

  expect(loaded.counts).toEqual(counts({ created: 3000 }));
  expect(rulesOf(loaded)).toEqual(['binary-unwrapped']);
  expect(deleted.counts).toEqual(counts({ deleted: 1 }));
});

test.each([
  ['among other lines', [binary(inner), patient('b')], { rejected: 1, created: 1 }],
  ['with damaged data', [{ ...binary(inner), data: `${binary(inner).data}AAAA*` }], { rejected: 1 }],
  ['with no data', [{ ...binary(inner), data: undefined }], { rejected: 1 }],
])('such a Binary is rejected %s', async (_, lines, expected) => {
  using sim = simulation();

  const report = await sim.load(lines, { validation: 'minimal' });

  expect(report.counts).toEqual(counts(expected));
  expect(rulesOf(report)).toEqual(['binary-ndjson']);
});

test('it is stored as a Binary where that is allowed or declared, and any other Binary always is', async () => {
  using sim = simulation();

  const reports = [
    await sim.load([binary(inner)], { allow: ['binary-ndjson'] }),
    await importDeclared(sim, ndjson([{ ...binary(inner), id: 'declared' }]), { type: 'Binary' }),
    await sim.load([{ ...binary('{"level":"info"}\n', 'application/x-ndjson'), id: 'log' }]),
    await sim.load([{ ...binary('%PDF', 'application/pdf'), id: 'scan' }]),
  ];

  expect(reports.map((report) => report.counts)).toEqual(times(4, () => counts({ created: 1 })));
  expect(await sim.get('Patient/a')).toBeUndefined();
});

const header = (id) => ({
  resourceType: 'Parameters',
  parameter: [{ name: 'header', valueReference: { reference: `Patient/${id}` } }],
});
const block = (id) => [header(id), patient(id), observation(id, id)];

test('block headers count as blank, with one warning for the job', async () => {
  using sim = simulation();
  const files = {
    plain: ndjson([patient('z')]),
    first: ndjson([...block('a'), ...block('b')]),
    last: ndjson(block('c')),
  };

  const report = await sim.import(files, { windowSize: 64 });

  expect(report.counts).toEqual(counts({ created: 7, blank: 3 }));
  expect(report.issues).toMatchObject([
    { rule: 'block-header', file: 'first', message: expect.stringContaining('has 3,') },
  ]);
});

test.each([
  [4, ['block-header']],
  [6, ['block-header']],
  [7, ['export-count', 'block-header']],
])("a manifest's count of %i for four resources and two headers gives %j", async (count, rules) => {
  using sim = simulation();

  const report = await importDeclared(sim, ndjson([...block('a'), ...block('b')]), { count });

  expect(rulesOf(report)).toEqual(rules);
});

test('other Parameters are stored', async () => {
  using sim = simulation();
  const more = { ...header('a'), parameter: [...header('a').parameter, { name: 'note', valueString: 'Kept' }] };

  const report = await sim.load([{ ...header('a'), id: 'own' }, more]);

  expect(report.counts).toEqual(counts({ created: 2 }));
});
