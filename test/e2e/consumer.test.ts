import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client } from 'fhir-kit-client';
import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { DATA, hasData } from '../support/data/public-data.ts';
import { counts, group, member, ndjson, patient, subscription, times } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith } from '../support/files.ts';
import { bySuite, scaled } from '../support/scale.ts';
import { serveFiles, startHook } from '../support/servers.ts';
import { newKey, tokenForm } from '../support/smart.ts';

const NPI = 'http://hl7.org/fhir/sid/us-npi';
const SYNTHEA = join(DATA, 'synthea-10');

const coverage = (id) => ({
  resourceType: 'Coverage',
  id,
  status: 'active',
  beneficiary: { reference: `Patient/${id}` },
  payor: [{ display: 'A plan' }],
});
const parameters = (object) =>
  Object.entries(object).flatMap(([key, values]) =>
    [values].flat().map((value) => {
      const [name, type] = key.split(':');
      return type ? { name, [`value${type}`]: value } : { name, part: parameters(value) };
    }),
  );
const asParameters = (object) => ({ resourceType: 'Parameters', parameter: parameters(object) });
const FORMAT = 'application/fhir+ndjson';

const DIALECTS = {
  SMART: (url) => ({
    inputFormat: FORMAT,
    inputSource: 'https://plan.example',
    storageDetail: { type: 'https' },
    input: [{ type: 'Patient', url }],
  }),
  Microsoft: (url) =>
    asParameters({
      'inputFormat:String': FORMAT,
      'mode:String': 'IncrementalLoad',
      'force:Boolean': true,
      input: { 'type:String': 'Patient', 'url:Uri': url, 'etag:String': '"1"' },
      storageDetail: { 'type:String': 'azure-blob' },
    }),
  HAPI: (url) =>
    asParameters({
      'inputFormat:Code': FORMAT,
      'inputSource:Url': 'https://plan.example',
      storageDetail: {
        'type:Code': 'https',
        'credentialHttpBasic:String': 'a:b',
        'maxBatchResourceCount:String': '500',
      },
      input: { 'type:Code': 'Patient', 'url:Url': url },
    }),
  IBM: (url) =>
    asParameters({
      'inputFormat:String': FORMAT,
      'inputSource:Uri': new URL(url).origin,
      input: { 'type:String': 'Patient', 'url:Url': 'data' },
      'storageDetail:String': 'https',
    }),
  Pathling: (url) =>
    asParameters({
      'saveMode:Coding': { code: 'merge' },
      input: { 'resourceType:Coding': { code: 'Patient' }, 'url:Url': url },
    }),
  'Pathling 7': (url) =>
    asParameters({
      source: { 'resourceType:Code': 'Patient', 'url:Url': url, 'mode:Code': 'merge', 'format:Code': 'ndjson' },
    }),
  'static manifest': (url) =>
    asParameters({ 'exportUrl:Url': url.replace('data', 'manifest'), 'exportType:Code': 'static' }),
};

onPlatformsBySuite((app) => {
  test('a consumer signs in, finds its Group by NPI, subscribes, is notified, reads the changes and exports', async () => {
    const roster = (ids) =>
      group(
        'mine',
        ids.map((id) => member(id, { provider: 'doc', coverage: id })),
        { identifier: [{ system: NPI, value: '1234567893' }] },
      );
    const people = ['stays', 'leaves', 'joins', 'stranger'].flatMap((id) => [patient(id), coverage(id)]);
    await app.load([
      ...people,
      { resourceType: 'Practitioner', id: 'doc' },
      roster(['stays', 'leaves']),
      group('theirs', ['stranger'], { identifier: [{ system: NPI, value: '1234567893' }] }),
    ]);
    const key = await newKey('RS384');
    const jwksUrl = `${await serveFiles({ jwks: JSON.stringify(key.jwks) })}/jwks`;
    await app.fetch('$clients/consumer', {
      method: 'PUT',
      body: { scopes: ['system/*.read', 'system/Subscription.write'], groups: ['mine'], jwksUrl },
    });
    const client = new Client({ baseUrl: await app.clientBase() });
    const hook = await startHook();

    const { tokenUrl } = await client.smartAuthMetadata();
    const body = await tokenForm(key, 'consumer', tokenUrl.href, { scope: 'system/*.rs system/Subscription.c' });
    client.bearerToken = (await (await fetch(tokenUrl, { method: 'POST', body })).json()).access_token;
    const found = await client.search({
      resourceType: 'Group',
      searchParams: { identifier: `${NPI}|1234567893`, _summary: 'true' },
    });
    expect(found.entry.map(({ resource }) => [resource.id, resource.member])).toEqual([['mine', undefined]]);

    await client.create({ resourceType: 'Subscription', body: subscription(hook.url, { filters: ['Group/mine'] }) });
    await app.load([roster(['stays', 'joins'])]);
    const [event] = await hook.awaitEvents(1);
    const changes = await client.request(event.changes);
    expect(
      changes.parameter.slice(2, 4).map(({ name, resource }) => [name, resource.member[0].entity.reference]),
    ).toEqual([
      ['added', 'Patient/joins'],
      ['removed', 'Patient/leaves'],
    ]);

    const options = { headers: { prefer: 'respond-async' } };
    const kickoff = await client.operation({
      name: '$davinci-data-export',
      resourceType: 'Group',
      id: 'mine',
      method: 'GET',
      options,
    });
    const status = Client.httpFor(kickoff).response.headers.get('content-location');
    const { output } = await eventually(async () => {
      const answer = await client.request(status);
      return answer.output && answer;
    });
    const headers = { authorization: Client.httpFor(kickoff).request.headers.get('authorization') };
    const texts = await Promise.all(output.map(async ({ url }) => (await fetch(url, { headers })).text()));
    const keys = texts
      .flatMap((text) => text.trim().split('\n').map(JSON.parse))
      .map(({ resourceType, id }) => `${resourceType}/${id}`);
    expect(keys.sort()).toEqual([
      'Coverage/joins',
      'Coverage/stays',
      'Group/mine',
      'Patient/joins',
      'Patient/stays',
      'Practitioner/doc',
    ]);
  });

  const allDialects = Object.keys(DIALECTS);
  const dialects = app.isEmbedded ? allDialects : bySuite({ usual: ['SMART', 'static manifest'], slow: allDialects });
  test.each(dialects)('$import takes the %s form, and holds lines to the declared type', async (dialect) => {
    const id = dialect.replace(' ', '-');
    const origin = await serveFiles({
      data: ndjson([patient(id), group(id)]),
      manifest: JSON.stringify({
        requiresAccessToken: false,
        output: [],
        link: [{ relation: 'next', url: 'page2' }],
      }),
      page2: JSON.stringify({ output: [{ type: 'Patient', url: 'data' }] }),
    });

    const manifest = await (await app.kickOff(DIALECTS[dialect](`${origin}/data`))).json();

    expect(manifest).toMatchObject({
      output: [{ inputUrl: `${origin}/data`, count: 1 }],
      extension: { report: { counts: counts({ created: 1, rejected: 1 }) } },
    });
    expect((await app.json(manifest.output[0].url)).resourceType).toBe('OperationOutcome');
  });

  test('the command imports local files through a server, exports, and imports the export with nothing changed', {
    timeout: 400_000,
  }, async () => {
    const real = hasData && scaled(true, bySuite({ usual: false, slow: app.isEmbedded }));
    // Either way the file has 4.5 MB.
    const patients = bySuite({ usual: 50, slow: 300 });
    const family = 'x'.repeat(4_500_000 / patients);
    const cwd = folderWith({
      'in/a.ndjson': ndjson(times(patients, (n) => patient(`trip-${n}`, family))),
      'in/.hidden': 'x',
    });
    const run = async (...args) => {
      const { stdout, stderr } = await runCli([...args, '--server', app.base, '--json'], cwd, DUMMY_AWS);
      expect(stderr).toBe('');
      return JSON.parse(stdout);
    };
    const size = real ? 7160 : patients;
    const before = Object.values(await run('export', 'before')).reduce((sum, count) => sum + count, 0);

    const first = await run('import', real ? SYNTHEA : 'in', '--window-size', '8388608');
    await run('export', 'out');
    const second = await run('import', 'out', '--window-size', '8388608');

    expect([first.counts, first.skipped.length]).toEqual([counts({ created: size }), 1]);
    expect(second.counts).toEqual(counts({ unchanged: before + size }));
    expect(readdirSync(join(cwd, 'out'))).toContain('Patient.ndjson');
    expect((await run('jobs'))[0]).toMatchObject({ job: second.job, kind: 'import', status: 'completed' });
    if (!app.isEmbedded)
      expect(app.authorizations.at(-1)).toMatch(/^AWS4-HMAC-SHA256 Credential=test\/\d+\/us-east-1\/execute-api\//);
  });

  test('the command makes a client whose key signs in, and takes its Group away again', async () => {
    const cwd = folderWith();
    await app.load([group('keyed', ['a'])]);
    const asOperator = (...args) => runCli(['client', ...args, '--server', app.base], cwd, DUMMY_AWS);
    const get = async () =>
      runCli(
        ['get', 'Group/keyed', '--server', await app.clientBase(), '--client', 'aco', '--key', 'aco.key.json'],
        cwd,
      );

    await asOperator('add', 'aco', '--group', 'Group/keyed');
    const granted = await get();
    const listed = await asOperator('list');
    await asOperator('remove', 'aco', '--group', 'keyed');

    expect([JSON.parse(granted.stdout).id, JSON.parse(readFileSync(join(cwd, 'aco.key.json'))).alg]).toEqual([
      'keyed',
      'ES384',
    ]);
    expect(listed.stdout).toContain('aco  scopes: system/*.read system/Subscription.write  Groups: keyed');
    expect(await get()).toMatchObject({ code: 2, stderr: expect.stringContaining('granted') });
  });
});
