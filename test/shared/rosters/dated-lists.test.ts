import { describe, expect, test } from 'vitest';
import { ATR, PRACTICE } from '../../../shared/rosters/reading/member.ts';
import { group, member, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';

const NPI = 'http://hl7.org/fhir/sid/us-npi';
const TIN = 'urn:oid:2.16.840.1.113883.4.4';

const span = (id, provider, start, end) => member(id, { provider, period: { start, end } });
const file = (sim, asOf, members, others = []) => sim.load([...others, group('r', members)], { asOf });

async function pageOf(sim, url) {
  const { status, text, headers } = await sim.request('GET', url, '', { accept: 'application/x-ndjson' });
  expect(status, text).toBe(200);
  const lines = text.split('\n').filter(Boolean);
  return {
    lines: lines.map((line) => JSON.parse(line)),
    next: /<(.+)>/.exec(headers.link ?? '')?.[1],
    warning: decodeURIComponent(headers['rosterline-warning'] ?? ''),
  };
}

async function linesOf(sim, url) {
  const { lines, next } = await pageOf(sim, url);
  return next ? [...lines, ...(await linesOf(sim, next))] : lines;
}

const told = (lines) => lines.map(({ change, knownAs }) => `${knownAs.replace('Patient/', '')} ${change}`).sort();
const changes = (sim, query = '') => linesOf(sim, `Group/r/$changes?people=true&${query}`);

async function timeline(sim, id) {
  const lines = await linesOf(sim, `Patient/${id}/$timeline`);
  return lines.map(({ asOf, version, change }) => `${asOf ?? `v${version}`} ${change}`);
}

describe('the changes of a dated roster', () => {
  async function twoMonths() {
    const sim = simulation();
    const over = (id) => span(id, 'old', '2023-01-01', '2023-12-31');
    const stay = [span('expires', 'x', '2025-01-01', '2025-01-31'), over('expires'), over('back'), over('moves')];
    await file(sim, '2025-01', [
      ...stay,
      span('moves', 'x', '2025-01-01'),
      span('ends', 'x', '2025-01-01'),
      span('renews', 'x', '2025-01-01', '2025-06-30'),
      over('dropped'),
      span('dropped', 'x', '2025-01-01'),
    ]);
    await file(sim, '2025-02', [
      ...stay,
      span('back', 'y', '2025-02-01'),
      span('moves', 'x', '2025-01-01', '2025-01-31'),
      span('moves', 'y', '2025-02-01'),
      span('ends', 'y', '2025-01-01', '2025-03-31'),
      span('renews', 'x', '2025-01-01', '2025-12-31'),
      over('dropped'),
      over('history'),
    ]);
    return sim;
  }

  test('name the people who were counted, and those extended only on request', async () => {
    const sim = await twoMonths();
    const [{ lastChange }] = await linesOf(sim, 'Group/r/$versions');

    expect(told(await changes(sim, '_count=1'))).toEqual([
      'back joined',
      'dropped left',
      'ends ended',
      'expires left',
      'moves moved',
    ]);
    expect(lastChange.people).toEqual({ joined: 1, left: 2, moved: 1, ended: 1 });
    expect(told(await changes(sim, 'change=extended,joined&_count=1'))).toEqual(['back joined', 'renews extended']);
  });

  test('show no span that was long over', async () => {
    const lines = await changes(await twoMonths());
    const of = (id) => lines.find(({ patient }) => patient === `Patient/${id}`);

    expect(of('back').before).toBeUndefined();
    expect(of('back').after).toMatchObject({ provider: 'Practitioner/y', start: '2025-02-01' });
    expect(of('moves')).toMatchObject({
      before: { provider: 'Practitioner/x' },
      after: { provider: 'Practitioner/y' },
    });
    expect(of('expires').after).toMatchObject({ start: '2025-01-01', end: '2025-01-31' });
    expect(of('dropped').after).toBeUndefined();
  });

  test('have cursors that do not count those who were extended', async () => {
    const sim = simulation();
    const renewing = (end) => Array.from({ length: 30 }, (_, n) => span(`p${n}`, 'x', '2025-01-01', end));
    await file(sim, undefined, renewing('2025-06-30'));
    await file(sim, undefined, [...renewing('2025-12-31'), 'a', 'b', 'c']);

    expect(await changes(sim, '_cursor=0-0-2')).toEqual((await changes(sim)).slice(2));
  });
});

describe('the changes between two days', () => {
  async function withBackfill() {
    const sim = simulation();
    await file(sim, '2025-01', ['a', 'b']);
    await file(sim, '2025-03', ['c', 'd', 'e']);
    await file(sim, '2025-02', ['b', 'c']);
    return sim;
  }

  test('compare the snapshots that hold on them, and either day may be left out', async () => {
    const sim = await withBackfill();
    const { json } = await sim.read('Group/r/$changes?from=2025-02-10&to=2025-03');

    expect(told(await changes(sim, 'from=2025-01&to=2025-02-15'))).toEqual(['a left', 'c joined']);
    expect(told(await changes(sim, 'to=2025-03'))).toEqual(['b left', 'd joined', 'e joined']);
    expect(told(await changes(sim, 'to=2025-01'))).toEqual(['a joined', 'b joined']);
    expect(await changes(sim, 'from=2025-01')).toEqual(await changes(sim, 'since=1'));
    expect(json.parameter.slice(0, 3)).toEqual([
      { name: 'until', valueString: '2' },
      { name: 'from', valueString: '2025-02-01' },
      { name: 'to', valueString: '2025-03-01' },
    ]);
  });

  test('keep their pages when a day is corrected meanwhile', async () => {
    const sim = await withBackfill();
    const first = await pageOf(sim, 'Group/r/$changes?people=true&from=2025-02&_count=1');
    await file(sim, '2025-02', ['z']);
    await file(sim, '2025-04', ['y']);

    expect(told([...first.lines, ...(await linesOf(sim, first.next))])).toEqual(['b left', 'd joined', 'e joined']);
  });

  test('follow a merge from a backfill', async () => {
    const sim = simulation();
    const replaced = { ...patient('old'), link: [{ type: 'replaced-by', other: { reference: 'Patient/new' } }] };
    await file(sim, '2025-02', ['new'], [replaced, patient('new')]);
    await file(sim, '2025-01', ['old']);

    expect(await changes(sim, 'from=2025-01')).toEqual([]);
    expect(await timeline(sim, 'new')).toEqual(['2025-01-01 joined']);
  });

  test.each([
    ['from=2025-02-02&to=2025-02-20', 'Both days fall to the snapshot of 2025-02-01'],
    ['from=2024-06', "2024-06-01 is before the roster's first snapshot"],
    ['from=2025-02&to=2025-05', 'on 2025-05-01 is of an earlier month: 2025-03-01'],
  ])('warn of %s', async (query, warning) => {
    const sim = await withBackfill();
    const { json } = await sim.read(`Group/r/$changes?${query}`);

    expect((await pageOf(sim, `Group/r/$changes?${query}`)).warning).toContain(warning);
    expect(json.parameter.find(({ name }) => name === 'warning').valueString).toContain(warning);
  });

  test.each([
    ['from=2025-02-30', 'Give a day as YYYY-MM-DD'],
    ['from=2025-03&to=2025-02', 'must not be later'],
    ['from=2025-01&until=1', 'and not both'],
    ['from=2025-01', 'Import each with --as-of'],
  ])('refuse %s of an undated roster', async (query, message) => {
    const sim = simulation();
    await file(sim, undefined, ['a']);

    expect(await sim.read(`Group/r/$changes?${query}`)).toMatchObject({
      status: 400,
      text: expect.stringContaining(message),
    });
  });
});

describe('a timeline', () => {
  const MONTHS = {
    '2025-01': [span('a', 'x', '2025-01-01', '2025-06-30')],
    '2025-02': [span('a', 'x', '2025-01-01')],
    '2025-03': ['b'],
    '2025-04': [span('a', 'y', '2025-04-01')],
  };

  test.each(['1234', '4321', '2413'])('is the same when the months come in the order %s', async (order) => {
    const sim = simulation();
    for (const digit of order) await file(sim, `2025-0${digit}`, MONTHS[`2025-0${digit}`]);

    expect(await timeline(sim, 'a')).toEqual([
      '2025-01-01 joined',
      '2025-02-01 extended',
      '2025-03-01 left',
      '2025-04-01 joined',
    ]);
  });

  test('has undated versions first, a corrected day once, and what came before a deletion', async () => {
    const sim = simulation();
    await file(sim, undefined, [member('a', { provider: 'x' })]);
    await file(sim, '2025-02', ['b']);
    await file(sim, '2025-02', [member('a', { provider: 'y' })]);
    await sim.request('DELETE', 'Group/r');
    await sim.drain();
    await file(sim, '2025-01', ['a']);

    expect(await timeline(sim, 'a')).toEqual(['v1 joined', '2025-02-01 moved', 'v4 left', '2025-01-01 joined']);
  });

  test('has no move where a backfill names the same provider in another way', async () => {
    const sim = simulation();
    const identifier = { system: NPI, value: '1900000096' };
    const byNpi = {
      ...member('a'),
      extension: [{ url: `${ATR}ext-attributedProvider`, valueReference: { identifier } }],
    };
    await file(sim, '2025-03', ['b']);
    await file(sim, '2025-01', [byNpi]);
    const doctor = { resourceType: 'Practitioner', id: 'x', identifier: [identifier] };
    await file(sim, '2025-02', [member('a', { provider: 'x' })], [doctor]);

    expect(await timeline(sim, 'a')).toEqual(['2025-01-01 joined', '2025-03-01 left']);
  });
});

test('a version has its own day, a roster its last, and the calendar every day', async () => {
  const sim = simulation();
  const members = ['a', span('b', 'x', '2024-01-01', '2024-12-31')];
  await file(sim, '2025-02', members);
  await file(sim, '2025-03', members);
  await file(sim, '2024-12', members);

  expect(await linesOf(sim, 'Group/r/$versions')).toMatchObject([{ asOf: '2025-02-01', size: 1, entries: 2 }]);
  expect(await linesOf(sim, '$rosters')).toMatchObject([{ asOf: '2025-03-01', size: 1 }]);
  expect(await linesOf(sim, 'Group/r/$calendar?_count=2')).toEqual([
    { asOf: '2024-12-01', size: 2, entries: 2, backfill: true },
    { asOf: '2025-02-01', size: 1, entries: 2, version: '1' },
    { asOf: '2025-03-01', size: 1, entries: 2, version: '1' },
  ]);
});

describe('providers and practices', () => {
  const npi = (value) => ({ system: NPI, value });
  const under = (id, valueReference, ...more) => ({
    ...member(id),
    extension: [{ url: `${ATR}ext-attributedProvider`, valueReference }, ...more],
  });
  const STORED = [
    {
      resourceType: 'Practitioner',
      id: 'doc',
      identifier: [{ system: 'urn:x:staff', value: 'S1' }, npi('1900000096')],
    },
    { resourceType: 'Practitioner', id: 'own', identifier: [{ system: 'urn:x:staff', value: 'S2' }] },
    { resourceType: 'Organization', id: 'elm', name: 'Elm Clinic', identifier: [{ system: TIN, value: '012345678' }] },
    {
      resourceType: 'PractitionerRole',
      id: 'role',
      practitioner: { reference: 'Practitioner/doc' },
      organization: { reference: 'Organization/elm' },
    },
  ];

  async function loaded() {
    const sim = simulation();
    const practice = { url: PRACTICE, valueReference: { reference: 'Organization/elm' } };
    const members = [
      under('role', { reference: 'PractitionerRole/role' }),
      under('own', { reference: 'Practitioner/own' }, practice),
      under('clinic', { reference: 'Organization/elm' }),
      under('open', { identifier: npi('1234567893') }),
      under('contained', { reference: '#c' }),
      under('unknown', { reference: 'Practitioner/nobody' }),
      under('named', { display: 'Dr Oak' }),
    ];
    const contained = [{ resourceType: 'Practitioner', id: 'c', identifier: [npi('1111111112')] }];
    await sim.load([...STORED, group('r', members, { contained })]);
    return sim;
  }

  test('are known by NPI and TIN, and else by what the sender calls them', async () => {
    const lines = await changes(await loaded());
    const ids = lines.map(({ patient, after }) => `${patient} ${after.providerId} ${after.practice ?? '-'}`);

    expect(ids.sort()).toEqual([
      'Patient/clinic 012345678 012345678',
      'Patient/contained 1111111112 -',
      'Patient/named Dr Oak -',
      'Patient/open 1234567893 -',
      'Patient/own S2 012345678',
      'Patient/role 1900000096 012345678',
      'Patient/unknown Practitioner/nobody -',
    ]);
  });

  test('narrow a list', async () => {
    const sim = await loaded();
    const atElm = ['clinic joined', 'own joined', 'role joined'];

    expect(told(await changes(sim, 'provider=1900000096'))).toEqual(['role joined']);
    expect(told(await changes(sim, 'provider=elm clinic'))).toEqual(atElm);
    expect(told(await changes(sim, 'provider=012345678'))).toEqual(atElm);
  });

  test('are marked in CSV only where Excel would damage them, and never in plain CSV', async () => {
    const sim = await loaded();
    const path = 'Group/r/$changes?people=true&provider=1900000096&_format=csv';

    expect((await sim.read(path)).text).toContain(',1900000096,"=""012345678""",Elm Clinic,');
    expect((await sim.read(`${path}&plain=true`)).text).toContain(',1900000096,012345678,Elm Clinic,');
  });
});
