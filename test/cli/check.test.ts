import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, startCli } from '../support/cli.ts';
import { changeFile, damageFrame, openStoreFile } from '../support/damage.ts';
import { group, ndjson, patient } from '../support/data/resources.ts';
import { folderWith } from '../support/files.ts';

async function importedStore(): Promise<{ folder: string; store: string }> {
  const folder = folderWith({ 'in.ndjson': ndjson([patient('a'), group('g', ['a'])]) });
  expect((await runCli(['import', 'in.ndjson'], folder)).code).toBe(0);
  return { folder, store: join(folder, '.rosterline') };
}

test('check names a damaged resource, also through a server, until its file is imported again', async () => {
  const { folder, store } = await importedStore();
  damageFrame(store, 'Patient/a');
  const server = startCli(['serve', '--open', '--port', '0'], folder);
  onTestFinished(() => server.stop());

  const local = await runCli(['check'], folder);
  const remote = await runCli(['--server', await server.listening(), '--json', 'check'], folder);
  await runCli(['import', 'in.ndjson'], folder);
  const mended = await runCli(['check'], folder);

  expect(local).toMatchObject({ code: 1, stdout: expect.stringMatching(/^Patient\/a: .* Import it again/) });
  expect(remote.code).toBe(1);
  expect(JSON.parse(remote.stdout)).toMatchObject({ total: 1, damaged: [{ name: 'Patient/a' }] });
  expect(mended).toMatchObject({ code: 0, stdout: 'Checked 2 resources and 1 Group version. Nothing is damaged.\n' });
});

test.each(['sqlite_schema', 'records', 'frames'])('check names a database with a wiped page of %s', async (table) => {
  const { folder, store } = await importedStore();
  const database = openStoreFile(store);
  const page = database.prepare('SELECT rootpage FROM sqlite_schema WHERE name = ?').get(table)?.rootpage ?? 1;
  database.close();
  changeFile(join(store, 'rosterline.sqlite'), (bytes) => bytes.fill(0, (page - 1) * 4096, page * 4096));

  const { code, stdout } = await runCli(['check'], folder);

  expect({ code, stdout }).toEqual({ code: 1, stdout: expect.stringMatching(/^The database: .* Restore the store/) });
});
