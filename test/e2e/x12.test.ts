import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { x12 } from '../support/data/x12.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { ROOT } from '../support/synthesize.ts';

onPlatformsBySuite((app) => {
  const run = (...args) => runCli([...args, '--server', app.base], ROOT, DUMMY_AWS);

  test('a full 834 from the command, and its changes from the inbox, make two versions', async () => {
    const first = await run('import', 'examples/january.834', '--roster', 'enrolled');
    const packed = gzipSync(readFileSync(join(ROOT, 'examples/february-changes.834')));

    const second = await app.importUpload('inbox/rosters/enrolled/next', packed);

    expect(first.stdout).toMatch(/Read 4 members of .*january.834, a full 834, as of 2026-01-01 \(from the file\)/);
    expect(second.groups).toMatchObject([{ people: { joined: 1, left: 1, ended: 1 } }]);
  });

  test('a member who is known by their SSN keeps one id, which does not show it', async () => {
    const file = (day) => Buffer.from(x12([{ ssn: '900112221', family: 'Ash' }], { day }));

    await app.importUpload('inbox/rosters/hidden/first', file('2026-01-01'));
    const again = await app.importUpload('inbox/rosters/hidden/second', file('2026-02-01'));

    const { stdout } = await run('members', 'Group/hidden', '--csv');
    expect(again.sameMembers).toHaveLength(1);
    expect(stdout).toMatch(/SSN[0-9A-F]{20}/);
    expect(stdout).not.toContain('900112221');
  });
});
