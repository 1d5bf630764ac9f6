import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group } from '../support/data/resources.ts';
import { onBothPlatforms } from '../support/deployments.ts';
import { folderWith } from '../support/files.ts';

const IMPORT_REQUESTS = [
  ['PUT', '$uploads/u/0', '{}'],
  ['DELETE', '$uploads/u'],
  ['POST', '$sheet', 'MBI,DOB\n1,2000-01-01\n'],
  ['POST', '$import', { input: [{ url: 'upload:u?parts=1' }] }],
  ['GET', '$import-status/j'],
  ['GET', '$import-status/j/report.json'],
  ['DELETE', '$import-status/j'],
];

onBothPlatforms((app) => {
  test.each([
    ['the default scopes', ['system/*.read', 'system/Subscription.write']],
    ['create and no update', ['system/*.crs']],
    ['create on one type and update on another', ['system/Patient.c', 'system/Group.u']],
  ])('a client with %s is refused by every route of an import, and told the scope', async (_, scopes) => {
    const client = await app.client('reader', { groups: 'all', scopes });

    for (const [method, path, body] of IMPORT_REQUESTS) {
      const response = await client.fetch(path, { method, body });
      expect({ method, path, status: response.status, text: await response.text() }).toEqual({
        method,
        path,
        status: 403,
        text: expect.stringContaining('system/*.write'),
      });
    }
  });

  test('a client that may write one type can upload, also with its letters in two scopes', async () => {
    const client = await app.client('writer', { groups: [], scopes: ['system/*.c', 'system/Patient.u'] });

    expect((await client.fetch('$uploads/u/0', { method: 'PUT', body: '{}' })).status).toBe(204);
  });

  test('Subscription scopes alone start no export', async () => {
    const client = await app.client('hooks', { groups: 'all', scopes: ['system/Subscription.*'] });

    for (const path of ['$export', 'Patient/$export']) {
      const response = await client.fetch(path);
      expect(response.status, path).toBe(403);
      expect(await response.text()).toContain('system/*.r');
    }
  });

  test('a Group or a type that is not there is granted with a warning, and the grant holds once it is imported', async () => {
    await app.load([group('there')]);
    const flags = ['--group', 'there,later', '--scope', 'system/Group.read system/Pateint.read'];

    const added = await runCli(['client', 'add', 'early', ...flags, '--server', app.base], folderWith({}), DUMMY_AWS);
    const stored = await app.json('$clients/early');
    const saved = await app.json('$clients/early', { method: 'PUT', body: stored });
    await app.load([group('later')]);
    const mended = await app.json('$clients/early', { method: 'PUT', body: { ...saved, scopes: ['system/*.read'] } });

    expect(added.code).toBe(0);
    expect(added.stderr).toContain('There is no Group/later');
    expect(added.stderr).not.toContain('Group/there');
    expect(saved.warnings).toEqual([expect.stringContaining('Group/later'), expect.stringContaining('Pateint')]);
    expect(mended.groups).toEqual(['there', 'later']);
    expect(mended.warnings).toBeUndefined();
  });
});
