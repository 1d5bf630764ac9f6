import { describe, expect, test } from 'vitest';
import { csv } from '../support/data/sheets.ts';
import { allLines } from '../support/requester.ts';
import { bySuite } from '../support/scale.ts';
import { FIXTURES, openFixture, ROSTER_FIXTURES } from './fixtures.ts';

const HEADER = ['Member ID', 'Last Name', 'First Name', 'DOB', 'PCP NPI', 'Plan', 'Effective Date', 'Term Date'];
const JOSE = ['00101', 'O’Neill', 'José', '1951-03-14', '9990000011', 'Gold', '2026-02-01', ''];
const MEI = ['A102', 'Lin', 'Mei', '1948-11-02', '9990000029', '', '2026-01-01', '2026-06-30'];
const IDA = ['00104', 'Berg', 'Ida', '1955-01-09', '9990000029', 'Gold', '2026-03-01', ''];

async function openSettled(name) {
  const { sim } = await openFixture(name);
  await sim.drain();
  await sim.pass(60_000);
  return sim;
}

describe.each(bySuite({ usual: ['format-2-rosters-embedded'], slow: ROSTER_FIXTURES }))('%s', (name) => {
  test("a spreadsheet's next month can be dated, and an earlier one backfilled", async () => {
    const sim = await openSettled(name);
    const idsOn = async (day) => {
      const lines = await allLines(sim.read, `Group/sheet/$members?on=${day}`);
      return lines.map(({ memberId }) => memberId).sort();
    };

    const march = await sim.import(csv([HEADER, JOSE, IDA]), { roster: 'sheet', asOf: '2026-03' });
    const february = await sim.import(csv([HEADER, JOSE, MEI]), { roster: 'sheet', asOf: '2026-02' });

    expect(march.groups).toMatchObject([{ version: '3', people: { joined: 1, left: 1, moved: 0, ended: 0 } }]);
    expect(february.groups).toMatchObject([{ backfill: true }]);
    expect(await idsOn('2026-02-15')).toEqual(['00101', 'A102']);
    expect(await idsOn('2026-03-15')).toEqual(['00101', '00104']);
  });
});

describe.each(bySuite({ usual: ['format-1-embedded', 'format-2-embedded'], slow: FIXTURES }))('%s', (name) => {
  test('every roster is undated, and the same Group with a day dates it without a new version', async () => {
    const sim = await openSettled(name);
    const before = await allLines(sim.read, '$rosters');
    const texts = await Promise.all(before.map(({ group }) => sim.get(group)));

    const report = await sim.import(texts.join('\n'), { asOf: '2026-01', validation: 'minimal' });

    expect(before.length).toBeGreaterThan(0);
    expect(before.filter(({ asOf }) => asOf !== undefined)).toEqual([]);
    expect(report.groups).toEqual([]);
    const after = await allLines(sim.read, '$rosters');
    expect(after).toMatchObject(before.map(({ group, version }) => ({ group, version, asOf: '2026-01-01' })));
    for (const { group, entries } of before) {
      const [january] = await allLines(sim.read, `${group}/$member-months?from=2026-01&to=2026-01&by=month`);
      const members = await allLines(sim.read, `${group}/$members?on=2026-01`);
      expect(january?.members ?? 0, `${group}, of ${entries} entries`).toBe(
        new Set(members.map(({ knownAs }) => knownAs)).size,
      );
    }
  });
});
