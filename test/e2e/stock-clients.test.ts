import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { MedplumClient } from '@medplum/core';
import smart from 'fhirclient';
import { beforeAll, expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import {
  byIdentifier,
  coverage,
  group,
  member,
  ndjson,
  observation,
  person,
  times,
} from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith } from '../support/files.ts';
import { keyOf } from '../support/requester.ts';
import { tokenForm } from '../support/smart.ts';

const MEMBERS = ['p0', 'p3', 'p4'];
const INPUT = times(8, (n) => [
  person(`p${n}`),
  coverage(`c${n}`, `p${n}`),
  ...times(n * 10, (k) => observation(`o${n}-${k}`, `p${n}`)),
]).flat();
const EXPECTED = INPUT.filter(({ id, subject, beneficiary }) =>
  MEMBERS.includes((subject ?? beneficiary)?.reference.slice(8) ?? id),
)
  .map(keyOf)
  .sort();
const keysIn = (texts) =>
  texts
    .flatMap((text) =>
      text
        .trim()
        .split('\n')
        .map((line) => keyOf(JSON.parse(line))),
    )
    .sort();

onPlatformsBySuite((app) => {
  const partner = {};
  const form = (scope) => tokenForm(partner.key, 'partner', `${partner.base}/auth/token`, { scope });
  const signIn = async (scope) =>
    (await fetch(`${partner.base}/auth/token`, { method: 'POST', body: await form(scope) })).json();

  beforeAll(async () => {
    const members = [
      member('p0', { provider: 'x' }),
      byIdentifier('p3'),
      member('p4'),
      member('p5', { inactive: true }),
    ];
    await app.importUpload(
      'inbox/all',
      ndjson([...INPUT, { resourceType: 'Practitioner', id: 'x' }, group('own', members), group('other', ['p1'])]),
    );
    Object.assign(partner, await app.client('partner', { groups: ['own'], scopes: ['system/*.read'] }));
  });

  test.each(['Group/own', 'Patient'])("MedplumClient gets exactly its members' resources from %s", async (level) => {
    const medplum = new MedplumClient({
      baseUrl: partner.base.replace(/fhir$/, ''),
      fhirUrlPath: 'fhir',
      tokenUrl: `${partner.base}/auth/token`,
      fetch,
    });
    await medplum.startJwtAssertionLogin((await form()).get('client_assertion'));

    const { output } = await medplum.bulkExport(level, undefined, undefined, {
      pollStatusOnAccepted: true,
      pollStatusPeriod: 100,
    });

    expect(keysIn(await Promise.all(output.map(async ({ url }) => (await medplum.download(url)).text())))).toEqual(
      EXPECTED,
    );
  });

  // It has no sign-in of its own for a backend service.
  test("fhirclient gets exactly its members' resources, by an export and by searches", async () => {
    const client = smart().client({ serverUrl: partner.base, tokenResponse: await signIn('system/*.read') });
    const ask = (url, headers) => client.request({ url, headers, includeResponse: true });

    const status = (await ask('Group/own/$export', { prefer: 'respond-async' })).response.headers.get(
      'content-location',
    );
    const { output } = await eventually(async () => (await ask(status)).body?.output && client.request(status));
    const files = await Promise.all(output.map(({ url }) => ask(url, { 'accept-encoding': 'gzip' })));
    const searches = [
      'Patient?_in=Group/own',
      ...['Coverage', 'Observation'].map((type) => `${type}?patient=${MEMBERS},p1&_count=30`),
    ];
    const found = await Promise.all(searches.map((url) => client.request(url, { pageLimit: 0, flat: true })));

    expect(keysIn(await Promise.all(files.map(({ body, response }) => body ?? response.text())))).toEqual(EXPECTED);
    expect([files[0].response.headers.get('content-encoding'), found.flat().map(keyOf).sort()]).toEqual([
      'gzip',
      EXPECTED,
    ]);
    const deletions = [
      await partner.fetch(status, { method: 'DELETE' }),
      await partner.fetch(status, { method: 'DELETE' }),
    ];
    expect(deletions.map((response) => response.status)).toEqual([202, 404]);
  });

  test('a filter and _elements work in the deployed functions', async () => {
    const accepted = await partner.fetch(
      'Group/own/$export?_type=Observation&_typeFilter=Observation%3Fpatient%3Dp3&_elements=id',
    );

    const { output } = await (await app.awaitResult(accepted, { headers: partner.headers })).json();

    expect([output.map(({ count }) => count), await (await partner.fetch(output[0].url)).text()]).toEqual([
      [30],
      expect.not.stringContaining('subject'),
    ]);
  });

  test('export --with-data writes the roster and its data', async () => {
    const cwd = folderWith();

    const { stdout } = await runCli(
      ['export', 'out', '--group', 'own', '--with-data', '--json', '--server', app.base],
      cwd,
      DUMMY_AWS,
    );

    expect(JSON.parse(stdout)).toEqual({ Group: 1, Practitioner: 1, Patient: 3, Coverage: 3, Observation: 70 });
    expect(readdirSync(join(cwd, 'out'))).toHaveLength(5);
  });

  test('HEAD answers as GET does, a transaction is told about $import, and an unknown type gets no token', async () => {
    const [head, get] = await Promise.all(['HEAD', 'GET'].map((method) => partner.fetch('Group/own', { method })));
    const transaction = await app.fetch(app.base, { body: { resourceType: 'Bundle', type: 'transaction' } });

    expect([head.status, head.headers.get('etag'), await head.text()]).toEqual([200, get.headers.get('etag'), '']);
    expect((await partner.fetch('Group/own/$export', { method: 'HEAD' })).status).toBe(405);
    expect([transaction.status, await transaction.text()]).toEqual([400, expect.stringContaining('$import')]);
    expect([
      (await signIn('system/Nothing.read')).error,
      (await signIn('system/Nothing.read system/Group.read')).scope,
    ]).toEqual(['invalid_scope', 'system/Group.read']);
  });
});
