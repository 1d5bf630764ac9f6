import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { remoteBackend } from '../../cli/backend/remote.ts';
import { runCli, startCli } from '../support/cli.ts';
import { group, ndjson, patient } from '../support/data/resources.ts';
import { folderWith } from '../support/files.ts';

/** Each of these commands ends before it would connect. */
const SERVER = '--server http://127.0.0.1:1/fhir';

test.each([
  ['console --no-browser --client aco --key aco.key.json', '--client needs --server'],
  ['import a.ndjson --token secret', '--token needs --server'],
  ['client add aco --key aco.key.json', '--key needs --server'],
  ['import a.ndjson --server ', '--server is empty'],
  [`rosters ${SERVER} --client aco`, '--client and --key go together'],
  [`rosters ${SERVER} --client aco --key aco.key.json --token secret`, 'not both'],
  [`import a.ndjson ${SERVER} --no-package`, 'for the server to set'],
  ['client add aco --group aco-1 --all-groups', 'cannot be used with'],
])('"%s" is refused before it does anything', async (command, reason) => {
  const cwd = folderWith({ 'a.ndjson': ndjson([patient('a')]) });

  const answer = await runCli(command.split(' '), cwd);

  expect(answer).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(reason) });
  expect(existsSync(join(cwd, '.rosterline'))).toBe(false);
});

test('a flag that has no effect is named, and a token in the environment is not', async () => {
  const cwd = folderWith({ 'a.ndjson': ndjson([group('g', ['a'])]) });

  const imported = await runCli(['import', 'a.ndjson', '--date-order', 'dmy'], cwd, { ROSTERLINE_TOKEN: 'secret' });
  const compared = await runCli(`diff a.ndjson a.ndjson ${SERVER}`.split(' '), cwd);

  expect(imported).toMatchObject({ code: 0, stderr: 'rosterline: --date-order has no effect without --roster.\n' });
  expect(compared).toMatchObject({ code: 0, stderr: expect.stringContaining('--server has no effect on diff') });
});

test('a sign-in that failed is tried again with the next request', async () => {
  const cwd = folderWith({});
  await runCli(['client', 'add', 'first'], cwd);
  const server = startCli(['serve', '--port', '0'], cwd);
  onTestFinished(() => server.stop());
  const key = join(cwd, 'first.key.json');
  const backend = await remoteBackend(await server.listening(), { data: '', client: 'second', key });
  await expect(backend.send('$jobs')).rejects.toThrow('Signing in failed');

  const [{ jwks }] = JSON.parse((await runCli(['client', 'list', '--json'], cwd)).stdout);
  const keys = join(folderWith({ 'jwks.json': JSON.stringify(jwks) }), 'jwks.json');
  await runCli(['client', 'add', 'second', '--jwks', keys], cwd);

  expect((await backend.send('$jobs')).status).toBe(200);
});
