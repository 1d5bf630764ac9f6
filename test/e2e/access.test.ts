import { hash } from 'node:crypto';
import { expect, test } from 'vitest';
import { ROUTES } from '../../shared/api/routes.ts';
import { counts, group, member, ndjson, patient, subscription } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { serveFiles, startHook } from '../support/servers.ts';

const nameOf = ({ method, path }) => `${method} ${path}`;

/** Routes that are about nothing that exists already, so there is nothing of another client's to refuse. */
const OPEN_TO_ANY_TOKEN = [
  'POST $sheet',
  'PUT $uploads/:upload/:part',
  'DELETE $uploads/:upload',
  'POST $import',
  'POST $diff',
  'GET Patient/$export',
  'POST Patient/$export',
  'GET Basic/atr-list-change',
];
/** These answer anyone, with what is theirs. */
const LISTS = [
  'GET $jobs',
  'GET $rosters',
  'GET Patient/:id/$timeline',
  'GET Group',
  'GET Subscription',
  'GET Subscription/$status',
  'POST Subscription/$status',
  'GET Basic',
  'GET :type',
];

test('only discovery and the token endpoint are public', () => {
  expect(ROUTES.filter(({ access }) => access === 'public').map(nameOf)).toEqual([
    'GET metadata',
    'GET .well-known/smart-configuration',
    'POST auth/token',
  ]);
});

onPlatformsBySuite((app) => {
  test("every other route refuses no token, an expired token, a wrong scope and another client's data", async () => {
    const basic = {
      resourceType: 'Basic',
      id: 'secret',
      code: { text: 'x' },
      subject: { reference: 'Patient/secret' },
    };
    const doctor = { resourceType: 'Practitioner', id: 'x' };
    await app.load([patient('secret'), patient('added'), doctor, basic, group('secret', ['secret']), group('plain')]);
    const owner = await app.client('owner', { groups: ['secret'] });
    const other = await app.client('other', { groups: ['plain'] });
    const weak = await app.client('weak', { groups: 'all' }, 'system/Flag.d');
    const expired = await app.client('expired', { groups: 'all' });
    const row = await app.table.get({ pk: `token/${hash('sha256', expired.token)}`, sk: 'token' });
    await app.table.put({ ...row, data: { ...row.data, expires: Date.now() - 1 } });

    const hook = await startHook();
    const input = [{ url: `${await serveFiles({ data: '{}' })}/data` }];
    const finished = async (accepted) => {
      await app.awaitResult(accepted, { headers: owner.headers });
      return accepted.headers.get('content-location').split('/').at(-1);
    };
    const jobs = {
      import: await finished(await owner.fetch('$import', { body: { input } })),
      export: await finished(await owner.fetch('Group/secret/$davinci-data-export')),
      edit: await finished(
        await app.fetch(`${owner.base}/Group/secret/$filter`, {
          body: group('x', ['secret']),
          headers: { ...owner.headers, prefer: 'respond-async' },
        }),
      ),
    };
    const exported = (await owner.json(`$export-status/${jobs.export}`)).output[0].url.split('/').at(-1);
    const subscriptionId = (await app.subscribe(hook, { filters: ['Group/secret'] }, owner)).split('/').at(-1);
    const secrets = ['secret', subscriptionId, ...Object.values(jobs)];

    function requestFor({ method, path }) {
      const kind = /^\$(\w+)-status/.exec(path)?.[1] ?? 'import';
      const isSubscription = path.startsWith('Subscription');
      const values = {
        type: 'Patient',
        id: isSubscription ? subscriptionId : 'secret',
        job: jobs[kind],
        file: kind === 'export' ? exported : 'report.json',
        version: 1,
        client: 'owner',
        upload: 'u',
        part: 0,
      };
      const parameters = (...parameter) => ({ resourceType: 'Parameters', parameter });
      const about = (name, reference) => ({ name: `${name}Reference`, valueReference: { reference } });
      const bodies = [
        [/^\$import$/, { input }],
        [/^\$sheet$/, 'MBI,DOB\n1,2000-01-01\n'],
        [/^\$diff$/, parameters(...['old', 'new'].map((name) => ({ name, resource: group(name) })))],
        [/\$member-/, parameters(about('patient', 'Patient/added'), about('provider', 'Practitioner/x'))],
        [/\$attribution-status$/, parameters(about('patient', 'Patient/secret'))],
        [/\$revert$/, parameters({ name: 'to', valueInteger: 1 })],
        [/^Group(\/:id)?$/, group('secret', ['secret'])],
        [/\$(add|remove|filter)$/, group('x', ['nobody'])],
        [/^Subscription(\/:id)?$/, subscription(hook.url, { filters: ['Group/secret'] })],
      ];
      const [, body = ''] = bodies.find(([pattern]) => pattern.test(path)) ?? [];
      const query = path.endsWith('$member-months') ? '?from=2026-01&to=2026-01' : '';
      return [
        `${owner.base}/${path.replace(/:(\w+)/g, (_, name) => values[name])}${query}`,
        { method, body: ['POST', 'PUT'].includes(method) ? body : undefined },
      ];
    }

    // Deletions last, and that of the Group last of all, so that the owner's own request finds its target.
    const rank = ({ method, path }) => (method === 'DELETE') + (method === 'DELETE' && path === 'Group/:id');
    const routes = ROUTES.filter(({ access }) => access !== 'public').sort((a, b) => rank(a) - rank(b));
    // What is searched by time shows a moment later on AWS.
    await eventually(async () => (await owner.json('Patient')).entry);
    for (const route of routes) {
      const [url, init] = requestFor(route);
      const send = (headers) => app.fetch(url, { ...init, headers });
      const name = nameOf(route);
      const refusals = await Promise.all(
        [{}, expired.headers, weak.headers].map(async (headers) => (await send(headers)).status),
      );
      expect([name, ...refusals]).toEqual([name, 401, 401, 403]);

      const foreign = await send(other.headers);
      const text = await foreign.text();
      if (LISTS.includes(name))
        expect([name, foreign.status, secrets.filter((secret) => text.includes(secret))]).toEqual([name, 200, []]);
      else if (!OPEN_TO_ANY_TOKEN.includes(name))
        expect([name, [401, 403, 404].includes(foreign.status)]).toEqual([name, true]);

      // The refusals mean something only if the same request works for the one who may make it.
      const own = await send(owner.headers);
      const ownText = await own.text();
      expect([name, own.ok]).toEqual([
        name,
        route.access !== 'operator' && route.path !== '$export' && name !== 'POST Group',
      ]);
      if (LISTS.includes(name))
        expect([name, secrets.some((secret) => ownText.includes(secret))]).toEqual([name, true]);
    }
  });

  test("a client sees its members' resources and its providers, and imports only what it may write", async () => {
    const about = (id) => ({
      resourceType: 'Flag',
      id,
      status: 'active',
      code: { text: 'x' },
      subject: { reference: `Patient/${id}` },
    });
    const doctors = ['seen', 'unseen'].map((id) => ({ resourceType: 'Practitioner', id }));
    await app.load([
      ...['seen', 'unseen'].flatMap((id) => [patient(id), about(id)]),
      ...doctors,
      group('own', [member('seen', { provider: 'seen' }), member('unseen', { inactive: true })]),
    ]);
    const client = await app.client('narrow', { groups: ['own'], scopes: ['system/*.read', 'system/Group.write'] });

    const statuses = ['seen', 'unseen', 'absent'].flatMap((id) =>
      ['Patient', 'Flag', 'Practitioner'].map(async (type) => (await client.fetch(`${type}/${id}`)).status),
    );
    expect(await Promise.all(statuses)).toEqual([200, 200, 200, 403, 403, 403, 403, 403, 403]);
    expect((await client.json('Patient?_in:not=Group/own&_id=unseen')).total).toBe(0);

    const origin = await serveFiles({ data: ndjson([group('own', ['seen']), group('foreign'), patient('new')]) });
    const result = await app.awaitResult(
      await client.fetch('$import', { body: { input: [{ url: `${origin}/data` }] } }),
      { headers: client.headers },
    );
    expect((await result.json()).extension.report).toMatchObject({
      counts: counts({ updated: 1, rejected: 2 }),
      issues: [{ code: 'forbidden' }, { code: 'forbidden' }],
    });
    await eventually(() =>
      app.logs.some((line) => /"path":"Patient\/unseen","client":"narrow".*"status":403/.test(line)),
    );
  });

  test('taking a grant away stops its notifications, also those that were waiting', async () => {
    const hook = await startHook();
    const client = await app.client('revoked', { groups: ['lost', 'kept'] });
    await app.subscribe(hook, {}, client);
    hook.answer = () => 503;
    await app.load([group('lost', ['a']), group('never', ['a'])]);
    await eventually(() => hook.requests.length > 1);

    await app.fetch('$clients/revoked', {
      method: 'PUT',
      body: { scopes: ['system/*.cruds'], groups: ['kept'], jwks: client.key.jwks },
    });
    await app.load([group('lost', ['b'])]);
    hook.answer = () => 200;
    await app.load([group('kept', ['a'])]);

    expect((await hook.awaitEvents(1)).map(({ focus }) => focus.split('/').at(-1))).toEqual(['kept']);
  });
});
