import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { currentKey } from '../../../shared/resources/current.ts';
import { DamagedError } from '../../../shared/resources/damage.ts';
import { patientOfStored, patientsOfStored, readResource } from '../../../shared/resources/read.ts';
import { lastRevealed } from '../../../shared/resources/revealed.ts';
import { addToIndex, readIds, storeIndex } from '../../../shared/resources/term-index.ts';
import { writeResources } from '../../../shared/resources/write.ts';
import { damageFrame } from '../../support/damage.ts';
import { coverage, observation, patient, person, times } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const ONE = 'https://one.example/fhir/';
const TWO = 'https://two.example/fhir/';
const TERM = 'Observation?patient=Patient/a';

const based = (text) => ({ ...observation('o', 'a', text), subject: { reference: `${ONE}Patient/a` } });
const account = (references, name) => ({
  resourceType: 'Account',
  id: 'x',
  name,
  subject: references.map((reference) => ({ reference })),
});

function write(sim, order, resource, bases = [], known = {}) {
  const change = { key: `${resource.resourceType}/${resource.id}`, body: Buffer.from(JSON.stringify(resource)) };
  return writeResources(sim.platform, { order, stamp: false, dryRun: false, bases }, [{ ...change, ...known }]);
}

const idsUnder = async (sim, term) => (await readIds(storeIndex(sim.platform), [term]))[0];
const rowOf = (sim, key) => sim.platform.table.get(currentKey(key));
const unlist = (sim, term) => sim.platform.table.remove(storeIndex(sim.platform).key(term));

/** Fails where it would otherwise try for ever. */
function add(sim, ids) {
  const { table } = sim.platform;
  let tries = 0;
  const putMany = (writes) => (tries++ < 5 ? table.putMany(writes) : Promise.reject(new Error('Tried too often')));
  const postings = ids.map((id) => ({ term: TERM, id }));
  return addToIndex(storeIndex({ ...sim.platform, table: { ...table, putMany } }), postings);
}

test('a term is stored under its type and digest, with each id once', async () => {
  using sim = simulation();
  await add(sim, ['a']);
  await add(sim, ['a', 'b']);

  const digest = hash('sha256', TERM, 'base64url').slice(0, 20);
  const row = await sim.platform.table.get({ pk: `index/Observation/${digest}`, sk: 'ids' });

  expect(String(row?.body)).toBe('a b');
});

test('two writers who add to a term at once both get their ids in', async () => {
  using sim = simulation();

  await Promise.all([add(sim, ['a']), add(sim, ['b'])]);

  expect(await idsUnder(sim, TERM)).toEqual(['a', 'b']);
});

test('a term keeps any number of ids, and its first row does not grow with them', async () => {
  using sim = simulation();
  const many = times(1200, (n) => `id-${n}`);

  for (const ids of [['first'], many, ['last']]) await add(sim, ids);

  expect((await idsUnder(sim, TERM)).sort()).toEqual(['first', ...many, 'last'].sort());
  expect((await sim.platform.table.get(storeIndex(sim.platform).key(TERM))).body.length).toBeLessThanOrEqual(900);
});

test('a resource is listed under the identifier that an update gives it', async () => {
  using sim = simulation();
  await write(sim, 1, patient('a'));
  await write(sim, 2, person('a'));

  expect(await idsUnder(sim, 'Patient?identifier=M-a')).toEqual(['a']);
});

test('a Coverage whose patient is known beforehand is listed under its identifier too', async () => {
  using sim = simulation();
  await write(sim, 1, { ...coverage('c', 'a'), identifier: [{ value: 'C-1' }] }, [], { patient: 'Patient/a' });

  expect(await idsUnder(sim, 'Coverage?identifier=C-1')).toEqual(['c']);
});

test('a merge is listed, whichever of its records tells of it', async () => {
  using sim = simulation();
  const linked = (id, type, other) => ({ ...patient(id), link: [{ type, other: { reference: `Patient/${other}` } }] });

  await write(sim, 1, linked('old', 'replaced-by', 'new'));
  await write(sim, 2, linked('survivor', 'replaces', 'former'));

  expect(await idsUnder(sim, 'Patient?replaced')).toEqual(['old', 'former']);
  expect(await idsUnder(sim, 'Patient?replaces=Patient/former')).toEqual(['survivor']);
});

test('an update lists a resource with several subjects, which format 2 had left out', async () => {
  using sim = simulation();
  await write(sim, 1, account(['Patient/a'], 'First'));
  await unlist(sim, 'Account?patient=Patient/a');

  await write(sim, 2, account(['Patient/a'], 'Second'));

  expect(await idsUnder(sim, 'Account?patient=Patient/a')).toEqual(['x']);
});

test.each([
  { by: 'the same text', first: [ONE], again: based('Weight'), bases: [], outcome: 'unchanged' },
  { by: 'the same text with its base', first: [], again: based('Weight'), bases: [ONE], outcome: 'unchanged' },
  { by: 'another text', first: [ONE], again: based('Height'), bases: [ONE], outcome: 'updated' },
])('a damaged resource that a migration left out is listed when $by mends it', async (row) => {
  using sim = simulation();
  await write(sim, 1, based('Weight'), row.first);
  await unlist(sim, TERM);
  damageFrame(sim.folder, 'Observation/o');
  await expect(readResource(sim.platform, 'Observation/o')).rejects.toThrow('Observation/o is damaged');

  expect(await write(sim, 2, row.again, row.bases)).toEqual([row.outcome]);
  expect(await idsUnder(sim, TERM)).toEqual(['o']);
});

test('only the operator is told which resource is damaged', () => {
  const error = new DamagedError('Observation/secret');

  expect(error.toldTo(undefined).message).toContain('Observation/secret');
  expect(error.toldTo('aco').message).not.toContain('secret');
});

test("a resource that names its patient under its job's base stays that patient's", async () => {
  using sim = simulation();
  await write(sim, 1, based('Weight'), [ONE]);

  expect(await patientOfStored(sim.platform, await rowOf(sim, 'Observation/o'))).toBe('Patient/a');
});

test('a resource that is not stored is about nobody', async () => {
  using sim = simulation();

  expect(await patientsOfStored(sim.platform, await rowOf(sim, 'Observation/none'))).toEqual([]);
});

test.each([
  { does: 'names one more', others: [`${ONE}Patient/b`], first: [], second: [TWO, ONE], ids: 'a b', isNews: true },
  {
    does: 'names one of two more',
    others: [`${ONE}Patient/b`, `${TWO}Patient/c`],
    first: [],
    second: [ONE],
    ids: 'a b ?',
    isNews: true,
  },
  { does: 'shows two to be one', others: [`${ONE}Patient/a`], first: [], second: [ONE], ids: 'a', isNews: true },
  {
    does: 'names the same again',
    others: [`${ONE}Patient/b`, `${TWO}Patient/c`],
    first: [ONE],
    second: [ONE],
    ids: 'a b ?',
    isNews: false,
  },
  {
    does: 'names fewer than before',
    others: [`${ONE}Patient/b`, `${TWO}Patient/c`],
    first: [ONE, TWO],
    second: [ONE],
    ids: 'a b c',
    isNews: false,
  },
])('the same text with a base that $does is about $ids', async ({ others, first, second, ids, isNews }) => {
  using sim = simulation();
  const resource = account(['Patient/a', ...others], 'Shared');
  await write(sim, 1, resource, first);

  await write(sim, 2, resource, second);

  const patients = await patientsOfStored(sim.platform, await rowOf(sim, 'Account/x'));
  expect(patients).toEqual(ids.split(' ').map((id) => `Patient/${id}`));
  expect(await lastRevealed(sim.platform.table, 'Account')).toBe(isNews ? sim.clock.now : 0);
});
