import { describe, expect, test } from 'vitest';
import { counts } from '../support/data/resources.ts';
import { allLines } from '../support/requester.ts';
import { openFixture } from './fixtures.ts';
import { AWKWARD_ROWS, sheetOf } from './scenarios/ids.ts';

const ROSTER = { roster: 'awkward' };
const membersOf = (text) => JSON.parse(text).member;

describe.each(['format-2-ids-embedded', 'format-2-ids-aws'])('%s has awkward member ids', (name) => {
  test('the same file again changes nobody, and every stored id stays', async () => {
    const { sim, answers } = await openFixture(name);

    for (const time of ['first', 'second']) {
      const report = await sim.import(sheetOf(AWKWARD_ROWS), ROSTER);

      expect(report, time).toMatchObject({ issues: [], groups: [], counts: counts({ unchanged: 27 }) });
    }
    expect(membersOf((await sim.read('Group/awkward')).text)).toEqual(membersOf(answers[0].text));
  });

  test('its people keep their Patients when the next file spells their ids in another way', async () => {
    const { sim } = await openFixture(name);
    const respelled = sheetOf(AWKWARD_ROWS).replace('00123', '0123').replace('9AA0-AA0-AA01', '9AA0AA0AA01');

    const report = await sim.import(respelled.replace('456.0', '00456'), ROSTER);

    expect(report).toMatchObject({ issues: [], groups: [], counts: counts({ updated: 3, unchanged: 24 }) });
    const members = await allLines(sim.read, 'Group/awkward/$members');
    expect(members.map(({ memberId }) => memberId)).toEqual(expect.arrayContaining(['0123', '9AA0AA0AA01', '00456']));
  });
});
