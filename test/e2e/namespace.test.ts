import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { counts, group, ndjson, observation, patient } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { folderWith } from '../support/files.ts';
import { serveFiles } from '../support/servers.ts';

onPlatformsBySuite((app) => {
  test("two payers' Patient/1001 stay two people, and a client sees only its own", async () => {
    await app.load([patient('1001', 'Ash'), observation('o', '1001'), group('g', ['1001'])], { namespace: 'a' });
    const absolute = { entity: { reference: 'https://plan.example/fhir/Patient/1001' } };
    const folder = folderWith({
      'all.ndjson': ndjson([patient('1001', 'Bell'), group('g', [absolute])]),
      'manifest.json': JSON.stringify({
        request: 'https://plan.example/fhir/$export',
        output: [{ url: 'all.ndjson' }],
      }),
    });

    const args = ['import', 'manifest.json', '--namespace', '007', '--json', '--server', app.base];
    const report = JSON.parse((await runCli(args, folder, DUMMY_AWS)).stdout);

    expect(report.counts).toEqual(counts({ created: 2 }));
    const client = await app.client('second', { groups: [report.groups[0].id] });
    expect((await client.json('Patient/007.1001')).name).toEqual([{ family: 'Bell' }]);
    expect((await client.fetch('Patient/a.1001')).status).toBe(403);
    expect((await client.fetch('Observation/a.o')).status).toBe(403);
  });

  test('a client needs the grant of the id that is stored', async () => {
    const client = await app.client('writer', { groups: ['c.mine', 'other'] });
    const origin = await serveFiles({ data: ndjson([group('mine'), group('other')]) });
    const body = { input: [{ url: `${origin}/data` }], namespace: 'c' };

    const accepted = await client.fetch('$import', { body });
    const { report } = (await (await app.awaitResult(accepted, { headers: client.headers })).json()).extension;

    expect(report.groups).toMatchObject([{ id: 'c.mine' }]);
    expect(report.issues).toMatchObject([{ rule: 'forbidden', message: expect.stringContaining('"c.other"') }]);
  });

  test('a namespace with a dot is refused, since a.b with c would be a with b.c', async () => {
    const response = await app.startLoad([patient('c')], { namespace: 'a.b' });

    expect(response.status).toBe(400);
    expect(await response.text()).toContain('namespace: Give a name');
  });
});
