import { expect, test } from 'vitest';
import { group, member, patient, subscription } from '../../support/data/resources.ts';
import { startHook } from '../../support/servers.ts';
import { simulation } from '../../support/simulation.ts';
import { faultsOf } from '../../support/validation.ts';

const parameters = (...parameter) => ({ resourceType: 'Parameters', parameter });
const PATIENT = { name: 'patientReference', valueReference: { reference: 'Patient/x' } };
const PROVIDER = { name: 'providerReference', valueReference: { reference: 'Practitioner/x' } };
const VALUES = { _lastUpdated: '2026', _in: 'stays' };

/** Those that take a body. The others are asked by GET. */
const BODIES = {
  import: { input: [{ url: 'upload:x?parts=0' }] },
  diff: parameters(...['old', 'new'].map((name) => ({ name, resource: group(name) }))),
  ...Object.fromEntries(['add', 'remove', 'filter'].map((name) => [name, group('x', ['y'])])),
  'member-add': parameters(PATIENT, PROVIDER),
  'member-remove': parameters(PATIENT, PROVIDER),
  'attribution-status': parameters(PATIENT),
  'confirm-attribution-list': parameters(),
};

/** Those that are asked by GET and need parameters. */
const QUERIES = { 'member-months': '?from=2026-01&to=2026-01' };

test('metadata is valid, and everything that it advertises answers', async () => {
  using sim = simulation();
  const { json } = await sim.read('metadata');
  const [{ resource: types, operation: systemOperations }] = json.rest;
  const stored = types.filter(({ type }) => !['Group', 'Subscription'].includes(type));
  await sim.load(
    [
      ...stored.map(({ type }) => ({ resourceType: type, id: 'x' })),
      patient('x'),
      group('x', [member('x')]),
      group('stays'),
    ],
    { validation: 'minimal' },
  );
  const hook = subscription((await startHook()).url);
  const ids = { Subscription: (await sim.request('POST', 'Subscription', hook)).json.id };
  const failures = [];
  let calls = 0;
  async function call(method, path, body) {
    const { status } = await sim.request(method, path, body);
    if (status >= 300) failures.push(`${method} ${path} ${status}`);
    calls++;
  }
  const operate = (under, { name }) =>
    call(BODIES[name] ? 'POST' : 'GET', `${under}$${name}${QUERIES[name] ?? ''}`, BODIES[name]);

  for (const operation of systemOperations) await operate('', operation);
  // Some edits would wait for the import that this has started.
  await sim.drain();
  for (const { type, interaction, searchParam, searchInclude = [], operation: operations = [] } of types) {
    const [one, body] = [`${type}/${ids[type] ?? 'x'}`, type === 'Group' ? group('x') : hook];
    for (const { name } of searchParam)
      await call(
        'GET',
        `${type}?${name}=${type === 'Basic' && name === 'code' ? 'SubscriptionTopic' : (VALUES[name] ?? 'x')}`,
      );
    for (const include of searchInclude) await call('GET', `${type}?_include=${include}`);
    for (const operation of operations)
      await operate(type === 'Patient' && operation.name === 'export' ? 'Patient/' : `${one}/`, operation);
    const requests = {
      'search-type': ['GET', type],
      read: ['GET', one],
      vread: ['GET', `${one}/_history/1`],
      'history-instance': ['GET', `${one}/_history`],
      create: ['POST', type, body],
      update: ['PUT', one, body],
      delete: ['DELETE', one],
    };
    const place = ({ code }) => Object.keys(requests).indexOf(code);
    for (const { code } of interaction.toSorted((a, b) => place(a) - place(b))) await call(...requests[code]);
  }

  expect([faultsOf(json), types.length, failures, calls > 1000]).toEqual([[], 146, [], true]);
  expect(json.instantiates).toContain('http://hl7.org/fhir/uv/bulkdata/CapabilityStatement/bulk-data');
  expect(types.find(({ type }) => type === 'Subscription').supportedProfile).toEqual([
    expect.stringContaining('backport-subscription'),
  ]);
});
