import { expect, test } from 'vitest';
import { readNotification } from '../../shared/subscriptions/notification/read-notification.ts';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { group, member, patient } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';
import { startHook } from '../support/servers.ts';

const DOCTOR = {
  resourceType: 'Practitioner',
  id: 'doc',
  identifier: [{ system: 'http://hl7.org/fhir/sid/us-npi', value: '1900000096' }],
};

onPlatformsBySuite((app) => {
  const run = (...args) => runCli([...args, '--server', app.base], undefined, DUMMY_AWS);
  async function lines(...args) {
    const { stdout } = await run(...args, '--json');
    return stdout
      .split('\n')
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }

  test('lists and notifications go by the calendar of a roster whose months came out of order', async () => {
    const hook = await startHook();
    const subscription = await app.subscribe(hook, { filters: ['Group/dated'] });
    const ending = member('a', { provider: 'doc', period: { end: '2025-01-31' } });
    await app.load([DOCTOR, patient('a', 'Ash'), group('dated', [ending])], { asOf: '2025-01' });
    await app.load([group('dated', [ending, 'b'])], { asOf: '2025-03' });
    await app.load([group('dated', [ending])], { asOf: '2025-02' });
    await hook.awaitEvents(2);
    const daysIn = (body) => readNotification(body).events.map(({ change }) => change.asOf);

    expect(hook.taken.flatMap(({ body }) => daysIn(body))).toEqual(['2025-01-01', '2025-03-01']);
    expect(daysIn(await (await app.fetch(`${subscription}/$events`)).text())).toEqual(['2025-01-01', '2025-03-01']);
    expect((await run('calendar', 'Group/dated')).stdout.split('\n')).toEqual([
      'AS OF       PEOPLE  ENTRIES  VERSION',
      '2025-01-01  1       1        1',
      '2025-02-01  0       1        backfill',
      '2025-03-01  1       2        2',
      '',
    ]);
    expect(await lines('versions', 'Group/dated')).toMatchObject([{ asOf: '2025-03-01' }, { asOf: '2025-01-01' }]);
    expect(await lines('timeline', 'Patient/a')).toMatchObject([
      { asOf: '2025-01-01', change: 'joined', version: '1' },
      { asOf: '2025-02-01', change: 'left', backfill: true },
    ]);
    expect(await lines('changes', 'Group/dated', '--people', '--provider', '1900000096')).toMatchObject([
      { change: 'left', name: 'Ash', after: { end: '2025-01-31', providerId: '1900000096' } },
    ]);
    expect(await lines('changes', 'Group/dated', '--people', '--from', '2025-02', '--to', '2025-03')).toMatchObject([
      { change: 'joined', patient: 'Patient/b' },
    ]);
  });

  test('a warning and the note on marks go to standard error, and plain CSV has no marks', async () => {
    const padded = { ...patient('z'), identifier: [{ system: 'urn:x:member', value: '007' }] };
    await app.load([padded, group('marks', ['z'])], { asOf: '2025-01' });
    const marked = await run('changes', 'Group/marks', '--to', '2025-01', '--csv');
    const plain = await run('changes', 'Group/marks', '--plain');

    expect(marked.stdout).toContain(',"=""007""",');
    expect(marked.stderr).toContain("Warning: The snapshot of 2025-01-01 is the roster's first");
    expect(marked.stderr).toContain('add --plain');
    expect(plain).toMatchObject({ stdout: expect.stringContaining(',007,'), stderr: '' });
  });
});
