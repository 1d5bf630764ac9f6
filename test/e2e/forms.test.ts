import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { cleanLines, FORMS, pretty } from '../support/data/forms.ts';
import { GUIDE } from '../support/data/packages.ts';
import {
  counts,
  deletions,
  group,
  ndjson,
  outcome,
  patient,
  times,
  withoutServerMeta,
} from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith } from '../support/files.ts';
import { bySuite } from '../support/scale.ts';

/** Between them, these have each kind of archive, compression and framing, and another encoding. */
const COMBINED_FORMS = [
  'zstd in several frames',
  'a tar.gz of gzipped files',
  'a zip of an export folder',
  'a pretty array in gzipped UTF-16',
];

onPlatformsBySuite((app) => {
  const allForms = Object.keys(FORMS);
  const forms = app.isEmbedded ? allForms : bySuite({ usual: COMBINED_FORMS, slow: allForms });
  test.concurrent.each(forms)('%s gives what the clean file gives', async (form) => {
    const tag = form.replace(/\W+/g, '-');
    const lines = cleanLines(tag);

    // No extension says what it is.
    const report = await app.importUpload(`inbox/${tag}`, FORMS[form](lines));

    expect(report).toMatchObject({
      status: 'completed',
      counts: counts({ created: 4, blank: form === 'blank lines' ? 5 : 0 }),
      issues: [],
      groups: [{ version: '1', added: 1 }],
    });
    for (const line of lines) {
      const { resourceType, id } = JSON.parse(line);
      expect(withoutServerMeta(await (await app.fetch(`${resourceType}/${id}`)).text())).toBe(line);
    }
  });

  test('a truncated gzip fails the job with nothing stored', async () => {
    const whole = gzipSync(ndjson(times(500, (n) => patient(`gz-${n}`))));

    const report = await app.importUpload('inbox/cut.gz', whole.subarray(0, -20));

    expect(report).toMatchObject({
      status: 'failed',
      error: expect.stringContaining('cut.gz is a truncated gzip file'),
    });
    expect((await app.fetch('Patient/gz-0')).status).toBe(404);
  });

  test('a batch starts when its manifest arrives, as one job that applies its deletions', async () => {
    await app.importUpload('inbox/before.ndjson', ndjson([patient('leaver'), group('closed', ['leaver'])]));
    await app.upload('batches/may/Patient 1.ndjson', ndjson([patient('joiner'), group('misplaced')]));
    await app.upload(
      'batches/may/deleted/1.ndjson',
      ndjson([deletions('Patient/leaver', 'Group/closed', 'Patient/never')]),
    );
    const manifest = {
      output: [{ type: 'Patient', url: 'https://plan.example/files/Patient%201.ndjson?token=1' }],
      deleted: [{ type: 'Bundle', url: 'https://plan.example/files/deleted/1.ndjson' }],
    };

    const report = await app.importUpload('batches/may/manifest.json', JSON.stringify(manifest));

    expect(report).toMatchObject({
      counts: counts({ created: 1, rejected: 1, deleted: 2, unchanged: 1 }),
      issues: [{ file: 'Patient 1.ndjson', line: 2, message: expect.stringContaining('declared') }],
      groups: [{ id: 'closed', version: '2', added: 0, removed: 1 }],
    });
    const statuses = await Promise.all(
      ['Patient/joiner', 'Patient/leaver', 'Patient/never'].map(async (key) => (await app.fetch(key)).status),
    );
    expect(statuses).toEqual([200, 410, 404]);
    expect((await app.list('reports/batches/may/')).filter((key) => key.endsWith('report.json'))).toHaveLength(1);
  });

  test("a batch's renamed files are found, and its errors and counts are told", async () => {
    await app.upload('batches/june/1.Patient.ndjson', ndjson([patient('renamed')]));
    await app.upload('batches/june/error/1.OperationOutcome.ndjson', ndjson([outcome('No labs')]));
    const manifest = {
      output: [{ type: 'Patient', url: 'https://plan.example/a', count: 2 }],
      error: [{ url: 'https://plan.example/b' }],
    };

    const report = await app.importUpload('batches/june/manifest.json', JSON.stringify(manifest));

    expect(report).toMatchObject({
      counts: counts({ created: 1 }),
      issues: [{ message: expect.stringContaining('No labs') }, { rule: 'export-count' }],
    });
  });

  test('a download folder goes through --server, with Bundles, long ids and its rejected lines', async () => {
    const [long, line] = ['e'.repeat(130), JSON.stringify({ ...patient('coded'), gender: 'F' })];
    const entry = [patient(long), group('bundled', [long])].map((resource) => ({
      resource,
      request: { method: 'POST', url: resource.resourceType },
    }));
    const cwd = folderWith({
      'in/1.json': pretty(JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry })),
      'in/2.ndjson': `${line}\n`,
      'in/3.ndjson': '',
      'in/deleted/1.ndjson': ndjson([deletions('Patient/unknown')]),
      'in/error/1.ndjson': ndjson([outcome('No labs')]),
    });
    const flags = ['--allow', 'id-length', '--keep-rejected', '--json', '--server', app.base];

    const { code, stdout } = await runCli(['import', 'in', ...flags], cwd, DUMMY_AWS);

    expect([code, JSON.parse(stdout).counts]).toEqual([1, counts({ created: 2, unchanged: 1, rejected: 1 })]);
    expect(JSON.parse(stdout).issues.map(({ rule }) => rule)).toEqual(
      expect.arrayContaining(['export-error', 'empty-file']),
    );
    expect(readFileSync(join(cwd, 'rejected.ndjson'), 'utf8')).toBe(`${line}\n`);
    expect((await app.pages('Patient?_in=Group/bundled')).flat().map(({ id }) => id)).toEqual([long]);
  });

  test('a manifest cannot name a file outside its batch', async () => {
    await app.upload('batches/private/a.ndjson', ndjson([patient('private')]));

    const report = await app.importUpload('batches/nosy/manifest.json', '{"output":[{"url":"../private/a.ndjson"}]}');

    expect(report.error).toContain('../private/a.ndjson, which is not in its folder');
  });

  test("the deployment's package is applied", async () => {
    const report = await app.load([{ resourceType: 'Device', id: 'nameless' }, patient('unconcerned')], {
      profile: `${GUIDE}named`,
    });

    expect(report).toMatchObject({
      counts: counts({ created: 1, rejected: 1 }),
      issues: [{ path: 'Device.deviceName' }],
    });
  });

  test('working data is gone once the jobs have ended', async () => {
    await eventually(async () => (await app.list('staging/')).length === 0);

    expect(await app.list('store/')).not.toEqual([]);
  });
});
