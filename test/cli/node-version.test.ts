import { spawnSync } from 'node:child_process';
import { chmodSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { folderWith } from '../support/files.ts';
import { ROOT } from '../support/synthesize.ts';

const PINNED = `node_modules/node-${process.platform === 'darwin' ? 'bin-' : ''}${process.platform}-${process.arch}/bin/node`;

/** Runs the launcher of an installed package on a Node that says it has this version. */
function launch(version, { pinned = '#!/bin/sh\necho "pinned $2"\nexit 1\n', setUp = '' } = {}) {
  const cwd = folderWith({
    'package.json': '{ "type": "module" }',
    'cli/rosterline.js': readFileSync(join(ROOT, 'cli/rosterline.js')),
    'dist/main.js': 'console.log("running", process.argv[2]);',
    'version.cjs': `Object.defineProperty(process.versions, 'node', { value: '${version}' }); ${setUp}`,
    ...(pinned && { [PINNED]: pinned }),
  });
  if (pinned) chmodSync(join(cwd, PINNED), 0o755);
  const args = ['--require', './version.cjs', 'cli/rosterline.js', 'jobs'];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd, encoding: 'utf8' });
  return { status, stdout, stderr };
}

test.each(['22.30.0', '24.3.0', '24.13.0', '24.22.3'])('Node %s hands over to the pinned one', (version) => {
  expect(launch(version)).toEqual({ status: 1, stdout: 'pinned jobs\n', stderr: '' });
});

test.each(['24.23.0', '24.100.0', '26.9.0'])('Node %s runs the command itself', (version) => {
  expect(launch(version)).toEqual({ status: 0, stdout: 'running jobs\n', stderr: '' });
});

test('a later major hands over if it takes a frame that is cut off for whole', () => {
  const setUp = "require('node:zlib').zstdDecompressSync = () => Buffer.alloc(0);";

  expect(launch('25.0.0', { setUp }).stdout).toBe('pinned jobs\n');
});

test.each([
  ['there is no pinned Node', '', 'Install a newer one'],
  ['the pinned Node cannot start', '#!/no/such/loader\n', 'could not start'],
])('an old Node says what is needed if %s', (_, pinned, reason) => {
  const { status, stderr } = launch('24.13.0', { pinned });

  expect(status).toBe(2);
  expect(stderr).toMatch(new RegExp(`needs Node 24\\.23 .* this is Node 24\\.13\\.0.*${reason}`));
});
