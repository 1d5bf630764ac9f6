import { group, member, ndjson, observation, patient, subscription, times } from '../../support/data/resources.ts';
import type { Release } from './release.ts';

const known = (id, family) => ({ ...patient(id, family), identifier: [{ system: 'urn:x:member', value: `M-${id}` }] });
const many = times(400, (n) => `one-of-many-${n}`);
const contained = (ids) =>
  group(
    'contained',
    ids.map((_, n) => ({ entity: { reference: `#m${n}` } })),
    { contained: ids.map((id, n) => ({ ...known(id, id), id: `m${n}` })) },
  );
const byIdentifier = (id) => ({ id: `entry-${id}`, entity: { identifier: known(id).identifier[0], display: id } });

const FIRST = [
  ...['a', 'b', 'c', 'gone', ...many].map((id) => known(id)),
  ...['a', 'c'].map((id) => observation(`of-${id}`, id)),
  '{"resourceType":"Observation","id":"exact","status":"final","code":{"text":"x"},"valueQuantity":{"value":1.50}}',
  { resourceType: 'Practitioner', id: 'doctor' },
  { resourceType: 'Binary', id: 'large', contentType: 'text/plain', data: 'QUJD'.repeat(100_000) },
  group('small', [member('a', { provider: 'doctor' }), 'gone'], { name: 'Small' }),
  group('large', many),
  group('gone', ['c']),
  contained(['alder', 'birch']),
  group('identified', ['a', 'b'].map(byIdentifier)),
];
const SECOND = [known('a', 'Renamed'), group('small', [member('a', { provider: 'doctor' })], { name: 'Small' })];
const UNFINISHED = [...times(6, (n) => known(`late-${n}`)), group('late', ['late-0'])];

const OPERATOR_READS = [
  ...['a', 'b', 'gone', many[7]].map((id) => `Patient/${id}`),
  ...['Observation/exact', 'Binary/large', 'Group/gone', 'Group/contained', 'Group/identified', 'Group/large'],
  ...['small/_history', 'small/_history/1', 'large/_history/1', 'gone/_history/1'].map((path) => `Group/${path}`),
  ...['small/$changes?since=1&', 'large/$changes?', 'gone/$changes?'].map((path) => `Group/${path}_format=ndjson`),
  ...['Group?name=small', 'Patient?_in=Group/small', `Patient?_in=Group/large&_id=${many[0]},${many[9]}`, '$clients'],
];
const CLIENT_READS = ['a', 'b', 'c', many[0], many[9]]
  .map((id) => `Patient/${id}`)
  .concat('Observation/of-a', 'Observation/of-c', 'Practitioner/doctor', 'Group/small', 'Group/identified');

/** Resources, Groups, deletions, a subscription, a client and exports. */
export async function fillStore(release: Release): Promise<object> {
  const { request, admit, step, drain } = release;
  const started = async (...call): Promise<string> => (await request(...call)).headers['content-location'];

  const hook = await request('POST', 'Subscription', subscription('https://partner.example/hook', { status: 'off' }));
  await admit({ id: 'first', text: ndjson(FIRST) }).then(drain);
  await request('GET', `Subscription/${hook.json.id}/$status`);
  await admit({ id: 'second', text: ndjson(SECOND) }).then(drain);
  const entry = ['Patient/gone', 'Group/gone'].map((url) => ({ request: { method: 'DELETE', url } }));
  await admit({ id: 'deletions', text: ndjson([{ resourceType: 'Bundle', entry }]), deletions: true }).then(drain);
  await request('POST', 'Group/small/$add', group('x', ['b']));
  await request('POST', 'Group/large/$remove', group('x', [many[0]]));
  await request('GET', `Subscription/${hook.json.id}/$status`);
  const finishedExport = await started('GET', '$export?_type=Observation');
  await drain();

  const authorization = await release.signIn('aco', ['small', 'large']);
  const answers = [
    ...(await release.answersTo([...OPERATOR_READS, '$jobs/second'], {})),
    ...(await release.answersTo(CLIENT_READS, { authorization })),
  ];

  // Left halfway: two exports that have chosen what to write, an import that has loaded some batches, and an edit.
  const typesExport = await started('GET', '$export?_type=Practitioner,Observation');
  const rosterExport = await started('GET', 'Group/small/$davinci-data-export');
  while (await step(({ phase }) => phase === 'select'));
  await admit({ id: 'unfinished', text: ndjson(UNFINISHED), options: { windowSize: 200, batchSize: 2 } });
  await release.runUntil('unfinished', 'load');
  await step(({ job }) => job === 'unfinished');
  const edit = await started('POST', 'Group/large/$add', group('x', ['c']), { prefer: 'respond-async' });
  const jobs = { finishedExport, export: typesExport, rosterExport, edit };
  return { answers, jobs, authorization, subscription: hook.json.id };
}
