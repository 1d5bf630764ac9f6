import { describe, expect, test } from 'vitest';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const OWN = 'Member ID,Last Name,First Name,DOB';
const OF_FAMILY = 'Subscriber ID,Last Name,First Name,DOB';
const WHOLE = 'Member ID,Member Name,DOB';
const ALLOW = { allow: ['patient-replaced'] };
const ASKS = /give --allow patient-replaced\.$/;

const ADA = 'Ash,Ada,1951-03-14';
const BEN = 'Birch,Ben,1948-11-22';
const CY = 'Cole,Cy,1960-07-23';
const DI = 'Dunn,Di,1955-01-30';

const send = (sim, lines, options = {}) =>
  sim.import({ 'list.csv': `${lines.join('\n')}\n` }, { roster: 'r', ...options });
const members = (sim, query = '') => allLines(sim.read, `Group/r/$members${query}`);
const named = (...names) => names.map((name) => `M1,${name},2016-10-14`);
const born = (...days) => days.map((day) => `M1,Ash,John,${day}`);

describe('two rows of one id', () => {
  test.each([
    ['newborn twins', [OWN, ...named('Lee,Baby Boy A', 'Lee,Baby Boy B')]],
    ['newborn twins in one word', [OWN, ...named('Lee,BabyA', 'Lee,BabyB')]],
    ['twins with one first name', [OWN, ...named('Ruiz,Maria', 'Ruiz,Maria Elena', 'Ruiz,Maria Sofia')]],
    ['twins in one column', [WHOLE, ...named('Maria E Ruiz', 'Maria S Ruiz')]],
    ['twins by their middle names', ['Member ID,First Name,Middle Name,DOB', ...named('Maria,Elena', 'Maria,Sofia')]],
    ['twins with short names', [OWN, ...named('Lee,Tim', 'Lee,Tom')]],
    ["like names under a family's id", [OF_FAMILY, ...named('Lee,Dana', 'Lee,Dara')]],
    ['a father and his son', [OWN, ...born('1961-03-14', '1995-05-19')]],
    ["two birth dates under a family's id", [OF_FAMILY, ...born('1961-03-14', '1991-03-14')]],
  ])('%s fail and ask', async (_, lines) => {
    using sim = simulation();

    expect((await send(sim, lines)).error).toMatch(ASKS);
  });

  test.each([
    ['a middle name in one', [OWN, ...named('Ash,Ada', 'Ash,Ada Marie', 'Ash,Ada M.')], 0],
    ['a middle name in one column', [WHOLE, ...named('Ada Ash', 'Ada Marie Ash')], 0],
    ['a middle initial', ['Member ID,First Name,MI,DOB', ...named('Ada,M', 'Ada,Marie', 'Ada,')], 0],
    ['a nickname', [OWN, ...named('Birch,Robert', 'Birch,Bob')], 1],
    ['a slip in the name', [WHOLE, ...named('Micheal Birch', 'Michael Birch')], 1],
    ['a slip in the year', [OWN, ...born('1961-03-14', '1916-03-14')], 1],
    ['day and month swapped', [OWN, ...born('1961-03-04', '1961-04-03')], 1],
  ])('with %s are one person', async (_, lines, warnings) => {
    using sim = simulation();

    const report = await send(sim, lines);

    expect(report).toMatchObject({ status: 'completed', groups: [{ people: { joined: 1 } }] });
    expect(report.issues).toHaveLength(warnings);
  });

  test('the answer is remembered for those rows alone', async () => {
    using sim = simulation();
    await send(sim, [OWN, ...named('Birch,Robert', 'Birch,Skip')], ALLOW);

    const again = await send(sim, [OWN, ...named('Birch,Skip', 'Birch,Robert')]);
    const twin = await send(sim, [OWN, ...named('Birch,Robert', 'Birch,Skip', 'Birch,Tom')]);

    expect(again.status).toBe('completed');
    expect(twin.error).toMatch(ASKS);
  });

  test.each([false, true])('a death on one ends them all (reversed: %s)', async (isReversed) => {
    using sim = simulation();
    const rows = [
      `M1,${ADA},Medical,2025-01-01,2025-05-15`,
      `M1,${ADA},Dental,2025-01-01,`,
      `M1,${ADA},Eyes,2025-07-01,`,
    ];

    await send(sim, [`${OWN},Plan,Start Date,Date of Death`, ...(isReversed ? rows.reverse() : rows)], {
      asOf: '2025-04',
    });

    expect(await members(sim, '?on=2025-05-15')).not.toEqual([]);
    expect(await members(sim, '?on=2025-05-16')).toEqual([]);
    expect(await members(sim, '?on=2025-08-01')).toEqual([]);
  });
});

describe('a known id with another name and birth date', () => {
  const first = [`11,${ADA}`, `25,${BEN}`, `37,${CY}`];

  test.each([
    ['several', OWN, [`11,${BEN}`, `25,${CY}`, `37,${ADA}`], /so for 3 ids/],
    ['one whose holder has another id', OWN, [`11,${DI}`, ...first.slice(1), `48,${ADA}`], /under another id/],
    [
      'one that may be a row number',
      OWN.replace('Member ID', 'ID'),
      [`11,${DI}`, ...first.slice(1)],
      /number the rows/,
    ],
  ])('%s fail, and change nobody', async (_, header, rows, cause) => {
    using sim = simulation();
    await send(sim, [header, ...first]);
    const before = await members(sim);

    const { error } = await send(sim, [header, ...rows]);

    expect(error).toMatch(cause);
    expect(error).toMatch(ASKS);
    expect(await members(sim)).toEqual(before);
    expect((await send(sim, [header, ...rows], ALLOW)).status).toBe('completed');
  });

  test('one alone is a warning', async () => {
    using sim = simulation();
    await send(sim, [OWN, ...first]);

    const report = await send(sim, [OWN, `11,${DI}`, ...first.slice(1)]);

    expect(report).toMatchObject({ status: 'completed', issues: [{ rule: 'patient-replaced', line: 2 }] });
  });
});

describe('what is no id', () => {
  test.each(['PENDING', 'Unknown', 'TBD', '000000000', '999-99-9999'])('%s is an empty one', async (id) => {
    using sim = simulation();

    const { error } = await send(sim, [OWN, `100000001,${ADA}`, `${id},${BEN}`, `100000003,${CY}`]);

    expect(error).toMatch(/row 3.* has no member id/);
  });

  test.each(['Member #', 'ID'])('%s with row numbers is not taken beside another id', async (header) => {
    using sim = simulation();
    const lines = [`${header},Last Name,First Name,DOB,Card Number`, `1,${ADA},X71`, `2,${BEN},X52`, `4,${CY},X93`];

    expect((await send(sim, lines)).error).toContain('only numbers the rows');
    expect((await send(sim, lines, { column: [`member=${header}`] })).status).toBe('completed');
  });
});
