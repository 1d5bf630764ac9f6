import { describe, expect, test } from 'vitest';
import { resumeJob } from '../../../shared/jobs/resume.ts';
import { MAX_RECEIVES } from '../../../shared/platform/ports.ts';
import { byIdentifier, counts, group, ndjson, observation, patient, person } from '../../support/data/resources.ts';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const of = (id) => (delivery) => delivery.message.job === id;
const membersOf = async (sim, id = 'g') =>
  (await allLines(sim.read, `Group/${id}/$members`)).map(({ knownAs }) => knownAs).sort();
/** The number M-a passes from one Patient to another. */
const wrong = { ...person('a'), id: 'wrong' };
const passing = [patient('wrong', 'Family a'), { ...person('a'), id: 'right' }];

/** Admits two jobs, and lets the later one get as far as it can before the earlier one begins. */
async function laterFirst(sim, earlier, later, laterOptions = {}, earlierOptions = {}) {
  const first = await sim.admit(typeof earlier === 'string' ? earlier : ndjson(earlier), earlierOptions);
  const second = await sim.admit(typeof later === 'string' ? later : ndjson(later), laterOptions);
  await sim.drain(of(second));
  const { progress } = (await sim.read(`$jobs/${second}`)).json;
  await sim.drain();
  return { first: await sim.report(first), second: await sim.report(second), doing: progress?.doing };
}

test('a roster finds its members as the Patients admitted before it leave them', async () => {
  using sim = simulation();
  await sim.load([wrong]);

  const { doing } = await laterFirst(sim, passing, [group('g', [byIdentifier('a')])]);

  expect(doing).toBe('waiting for an earlier job');
  expect(await membersOf(sim)).toEqual(['Patient/right']);
});

test('a roster does not see the Patients admitted after it', async () => {
  using sim = simulation();
  await sim.load([wrong]);

  await laterFirst(sim, [group('g', [byIdentifier('a')])], passing);

  expect(await membersOf(sim)).toEqual(['Patient/wrong']);
});

test.each([
  ['Patient/p', (name) => patient('p', name)],
  ['Group/g', (name) => group('g', [name])],
])('two jobs that overlap on %s each make their version', async (key, make) => {
  using sim = simulation();
  await sim.load([make('kept')]);

  const { first, second } = await laterFirst(sim, [make('between')], [make('kept')]);

  expect({ first: first.counts, second: second.counts }).toEqual({
    first: counts({ updated: 1 }),
    second: counts({ updated: 1 }),
  });
  expect(await sim.get(key)).toMatch(/"versionId":"3".*kept/);
});

test('--max-drop compares with the version that the job before it makes', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);

  const { second } = await laterFirst(sim, [group('g', ['a', 'b', 'c'])], [group('g', ['a'])], { maxDrop: 10 });

  expect(second.error).toContain('would lose 2 of its 3');
});

test('a spreadsheet is read with the columns that the job before it chooses', async () => {
  using sim = simulation();

  const { second } = await laterFirst(
    sim,
    'Card,Name\nA1,Ann Ash\n',
    'Card,Name\nB2,Bob Bell\n',
    { roster: 'r' },
    { roster: 'r', column: ['member=Card'] },
  );

  expect(second).toMatchObject({ status: 'completed', groups: [{ version: '2', added: 1, removed: 1 }] });
});

describe('a job does not wait', () => {
  const sheet = 'Member ID\nA1\n';

  test.each([
    ['with other Patients', [ndjson([patient('a')])], [ndjson([patient('b')])]],
    ['with another Group and no people', [ndjson([group('g')])], [ndjson([group('h')])]],
    ['with no people and no Group', [ndjson([patient('a'), group('g')])], [ndjson([observation('o', 'a')])]],
    ["with another roster's spreadsheet", [sheet, { roster: 'r' }], [sheet, { roster: 's' }]],
  ])('%s', async (_, earlier, later) => {
    using sim = simulation();
    const first = await sim.admit(...earlier);
    await sim.drain(({ queue }) => queue !== 'load' && queue !== 'finalize');

    const second = await sim.admit(...later);
    await sim.drain(of(second));

    expect({ first: (await sim.job(first)).status, second: (await sim.job(second)).status }).toEqual({
      first: 'running',
      second: 'completed',
    });
  });

  test('for one that has been cancelled', async () => {
    using sim = simulation();
    const first = await sim.admit(ndjson([patient('a')]));
    const second = await sim.admit(ndjson([group('g', ['a'])]));
    await sim.drain(of(second));

    await sim.request('DELETE', `$jobs/${first}`);
    await sim.drain(of(second));

    expect((await sim.job(second)).status).toBe('completed');
  });
});

test('where jobs may not wake each other, the sweeper does', async () => {
  using sim = simulation({ ports: { detectsLoops: true } });
  sim.platform.sleep = async (milliseconds) => {
    sim.clock.now += milliseconds;
  };
  await sim.admit(ndjson([person('a')]));
  const second = await sim.admit(ndjson([group('g', [byIdentifier('a')])]));
  await sim.drain(of(second));
  await sim.drain();
  expect((await sim.job(second)).phase).toBe('turn');

  await sim.pass(60_000);

  expect(await membersOf(sim)).toEqual(['Patient/a']);
});

test('a job that is resumed looks again at the Patients that later jobs have stored', async () => {
  using sim = simulation();
  const born = (family, birthDate) => ({ ...patient('1001', family), birthDate });
  const stopped = await sim.admit(ndjson([born('Ash', '1950-01-20'), group('g', ['1001'])]));
  await sim.drain(({ queue }) => queue !== 'load');
  sim.waiting[0].attempt = MAX_RECEIVES;
  await sim.drain();
  await sim.load([born('Bell', '1991-02-21')]);

  await resumeJob(sim.platform, stopped);
  await sim.drain();

  expect((await sim.report(stopped)).error).toMatch(/Patient\/1001 would become another person.*Nothing more was/);
  expect(await sim.get('Group/g')).toBeUndefined();
});

describe.each([
  ['at once', (sim) => sim.drain()],
  ['as a job', async () => {}],
])('an edit that is answered %s', (_, meanwhile) => {
  const parameter = [
    { name: 'memberId', valueIdentifier: person('a').identifier[0] },
    { name: 'providerNpi', valueIdentifier: { value: '1234567893' } },
  ];

  test.each([
    ['PUT', 'Group/g', group('g', [byIdentifier('a')])],
    ['POST', 'Group/g/$add', group('x', [byIdentifier('a')])],
    ['POST', 'Group/g/$member-add', { resourceType: 'Parameters', parameter }],
  ])('%s %s finds its member as the import before it leaves them', async (...call) => {
    using sim = simulation();
    await sim.load([wrong, group('g')]);
    const earlier = await sim.admit(ndjson(passing));
    sim.platform.sleep = async () => {
      sim.clock.now += 5000;
      await meanwhile(sim);
    };

    await sim.request(...call.slice(0, 3));
    await sim.drain((delivery) => !of(earlier)(delivery));
    await sim.drain();

    expect(await membersOf(sim)).toEqual(['Patient/right']);
  });
});

test('an import does not overtake an edit whose request is still waiting', async () => {
  using sim = simulation();
  await sim.load([wrong, group('g')]);
  const slow = await sim.admit(ndjson([patient('unrelated')]));
  sim.platform.sleep = async () => {
    const later = await sim.admit(ndjson([...passing, group('g', ['right'])]));
    await sim.drain(of(slow));
    await sim.drain(of(later));
    await sim.drain();
  };

  const { status, json } = await sim.request('POST', 'Group/g/$add', group('x', [byIdentifier('a')]));

  expect({ status, member: json.member }).toEqual({ status: 200, member: [byIdentifier('a')] });
  expect(await allLines(sim.read, 'Group/g/$members?version=2')).toMatchObject([{ patient: 'Patient/wrong' }]);
  expect(await membersOf(sim)).toEqual(['Patient/right']);
});

test('a request that has waited for an import gets its refusal', async () => {
  using sim = simulation();
  await sim.admit(ndjson([group('g', ['a', 'b'])]));
  sim.platform.sleep = () => sim.drain();

  const { status, text } = await sim.request('PUT', 'Group/g?maxDrop=10', group('g', ['a']));

  expect(status).toBe(422);
  expect(text).toContain('would lose 1 of its 2');
});

test('a PUT that waits in line does not undo an import that was admitted after it', async () => {
  using sim = simulation();
  await sim.load([group('g', ['a'])]);
  await sim.request('POST', 'Group/g/$add', group('x', ['b']), { prefer: 'respond-async' });
  sim.platform.sleep = async () => {
    await sim.load([group('g', ['newest'])]);
    await sim.drain();
  };

  const { status } = await sim.request('PUT', 'Group/g', group('g', ['older']));

  expect(status).toBe(409);
  expect(await membersOf(sim)).toEqual(['Patient/newest']);
});

test('an edit that looks nobody up does not wait for an import, and finds nobody in the middle of one', async () => {
  using sim = simulation();
  await sim.load([group('g', [byIdentifier('a')])]);
  await sim.load([wrong]);
  await sim.admit(ndjson(passing));

  const { status } = await sim.request('POST', 'Group/g/$add', group('x', ['b']));

  expect(status).toBe(200);
  expect(await membersOf(sim)).toEqual(['Patient/b', expect.stringContaining('|M-a')]);
});

test('an edit that has lost its turn does not wait for a later one, which may be waiting for it', async () => {
  using sim = simulation();
  await sim.load([wrong, group('g')]);
  async function add(member) {
    const body = group('x', [member]);
    const { headers } = await sim.request('POST', 'Group/g/$add', body, { prefer: 'respond-async' });
    return headers['content-location'].split('/').at(-1);
  }
  const stop = (id) => {
    sim.waiting.find(of(id)).attempt = MAX_RECEIVES - 1;
    return sim.drain(of(id));
  };
  const statusOf = async (id) => (await sim.read(`$edit-status/${id}`)).json?.entry[0].response.status ?? 'running';
  // The edit is second in the queue, and stops. The queue then empties, and its numbers start again.
  const first = await add('b');
  const stopped = await add(byIdentifier('a'));
  await stop(stopped);
  await sim.drain(of(first));
  await resumeJob(sim.platform, stopped);
  const between = await sim.admit(ndjson([patient('other')]));
  const later = await add(byIdentifier('a'));

  await sim.drain();
  for (let sweeps = 0; sweeps < 3; sweeps++) await sim.pass(60_000);

  expect(await statusOf(stopped)).toMatch(/^409/);
  expect((await sim.job(between)).status).toBe('completed');
  expect(await statusOf(later)).toMatch(/^200/);
});
