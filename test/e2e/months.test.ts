import { expect, test } from 'vitest';
import { createValidator } from '../../shared/fhir/validation/validator.ts';
import { DUMMY_AWS, runCli } from '../support/cli.ts';
import { byIdentifier, group, member, person } from '../support/data/resources.ts';
import { onPlatformsBySuite } from '../support/deployments.ts';

const validate = createValidator('strict');

onPlatformsBySuite((app) => {
  async function lines(path) {
    const found = [];
    for (let url = `${path}&_format=ndjson`; url; ) {
      const response = await app.fetch(url);
      const text = await response.text();
      expect(response.status, text).toBe(200);
      found.push(...text.split('\n').filter(Boolean).map(JSON.parse));
      url = /<(.*)>/.exec(response.headers.get('link') ?? '')?.[1];
    }
    return found;
  }
  const memberIds = async (path) => (await lines(path)).map(({ memberId }) => memberId).sort();

  test('a dated roster gives the members of a day and the member-months, as reported and as restated', async () => {
    const takenBack = member('b', { inactive: true, period: { end: '2025-12-31' } });
    const since = { provider: 'two', period: { start: '2026-01-01' } };
    const february = group('paid', [
      member('a', { provider: 'two' }),
      takenBack,
      member('c', since),
      member('d', since),
    ]);
    await app.load([...['a', 'b', 'c', 'd'].map((id) => person(id)), february], { asOf: '2026-02' });
    await app.load([group('paid', [member('a', { provider: 'one' }), 'b'])], { asOf: '2026-01' });
    const months = 'Group/paid/$member-months?from=2026-01&to=2026-03';

    const range = ['Group/paid', '--from', '2026-01', '--to', '2026-03'];
    const flags = ['--by', 'month', '--restated', '--csv', '--server', app.base];
    const command = await runCli(['member-months', ...range, ...flags], undefined, DUMMY_AWS);

    expect(await memberIds('Group/paid/$members?on=2026-01-15&_count=1')).toEqual(['M-a', 'M-b']);
    expect(await memberIds('Group/paid/$members?on=2026-01-15&restated=true&_count=1')).toEqual(['M-a', 'M-c', 'M-d']);
    expect(await lines(`${months}&_count=3`)).toHaveLength(8);
    expect(await lines(`${months}&by=provider&_count=2`)).toEqual([
      { month: '2026-01', members: 1 },
      { month: '2026-01', providerId: 'Practitioner/one', members: 1 },
      { month: '2026-02', providerId: 'Practitioner/two', members: 3 },
      { month: '2026-03', providerId: 'Practitioner/two', members: 3 },
    ]);
    expect(validate(await app.json(months))).toEqual([]);
    expect(command.stdout.trim(), command.stderr).toBe('month,members\r\n2026-01,3\r\n2026-02,3\r\n2026-03,3');
    expect(command.stderr).toContain('has no file for 2026-03');
  });

  test('someone whose Patient arrives between two files of a month is one member-month', async () => {
    await app.load([group('late', [byIdentifier('x'), byIdentifier('y')])], { asOf: '2026-01-01' });
    await app.load([person('x'), person('y'), group('late', ['x', 'y'])], { asOf: '2026-01-15' });

    expect(await memberIds('Group/late/$member-months?from=2026-01&to=2026-01&_count=1')).toEqual(['M-x', 'M-y']);
  });
});
