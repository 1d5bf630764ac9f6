import { spawnSync } from 'node:child_process';
import { existsSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { DatabaseSync } from 'node:sqlite';
import { expect, test } from 'vitest';
import { latestJobs } from '../../shared/jobs/ledger.ts';
import { embeddedPlatform, storeExists } from '../../shared/platform/embedded/platform.ts';
import { runCli, startCli } from '../support/cli.ts';
import { counts, deletions, group, ndjson, patient, times } from '../support/data/resources.ts';
import { eventually } from '../support/eventually.ts';
import { folderWith } from '../support/files.ts';
import { bySuite } from '../support/scale.ts';
import { ROOT } from '../support/synthesize.ts';

const ids = times(bySuite({ usual: 1200, slow: 4000 }), (n) => `p${n}`);
const FILES = { 'a.ndjson': ndjson([...ids.map((id) => patient(id, 'x'.repeat(1000))), group('g', ids)]) };
const IMPORT = ['import', 'a.ndjson', '--json', '--window-size', '4096', '--batch-size', '3'];
const WHOLE = { counts: counts({ created: ids.length + 1 }), groups: [{ version: '1', added: ids.length }] };

test.each(['window', 'load'])(
  'after kill -9 in the %s phase, the same command finishes the same job',
  async (phase) => {
    const cwd = folderWith(FILES);
    const killed = startCli(IMPORT, cwd);
    await eventually(() => storeExists(join(cwd, '.rosterline')));
    using store = embeddedPlatform(join(cwd, '.rosterline'), console);
    const job = await eventually(async () =>
      (await latestJobs(store.table, undefined, undefined, 1)).jobs.find((one) => one.phase === phase),
    );
    expect((await killed.stop('SIGKILL')).stdout).toBe('');

    const { stdout } = await runCli(IMPORT, cwd);

    expect(JSON.parse(stdout)).toMatchObject({ job: job.id, ...WHOLE });
  },
);

test('when no more can be written the command says so, and running it again finishes the work', async () => {
  const cwd = folderWith(FILES);
  const limited = [
    '-c',
    'ulimit -f 4000; exec "$@"',
    'sh',
    process.execPath,
    join(ROOT, 'cli/rosterline.js'),
    ...IMPORT,
  ];

  const full = spawnSync('sh', limited, { cwd, encoding: 'utf8' });
  const { stdout } = await runCli(IMPORT, cwd);

  expect([full.status, full.stderr]).toEqual([2, expect.stringContaining('The disk is full')]);
  expect(JSON.parse(stdout)).toMatchObject(WHOLE);
});

test('a command that deletes a resource has erased it by the time that it ends', async () => {
  const cwd = folderWith({ 'a.ndjson': ndjson([patient('a')]), 'b.ndjson': ndjson([deletions('Patient/a')]) });
  const framesAfter = async (file) => {
    await runCli(['import', file], cwd);
    using database = new DatabaseSync(join(cwd, '.rosterline/rosterline.sqlite'));
    return database.prepare('SELECT last FROM frames').all().length;
  };

  expect([await framesAfter('a.ndjson'), await framesAfter('b.ndjson')]).toEqual([1, 0]);
});

test('working data and results that were left behind expire', async () => {
  const days = {
    'staging/v1/a/0': 15,
    'staging/v1/b/0': 13,
    'staging/uploads/a/0': 4,
    'staging/uploads/b/0': 2,
    'results/a/result.json': 8,
    'reports/jobs/a/report.json': 99,
  };
  const cwd = folderWith({
    'a.ndjson': '',
    ...Object.fromEntries(Object.keys(days).map((name) => [`store/${name}`, 'x'])),
  });
  for (const [name, age] of Object.entries(days))
    utimesSync(join(cwd, 'store', name), 0, Date.now() / 1000 - age * 86_400);

  await runCli(['import', 'a.ndjson', '--data', 'store'], cwd);

  expect(Object.keys(days).map((name) => existsSync(join(cwd, 'store', name)))).toEqual([
    false,
    true,
    false,
    true,
    false,
    true,
  ]);
});
