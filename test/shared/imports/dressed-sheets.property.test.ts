import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { csv, xlsx } from '../../support/data/sheets.ts';
import { allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const RUNS = Number(process.env.DRESSED_RUNS ?? 40);
const SEED = Number(process.env.DRESSED_SEED ?? 1);

type Row = string[];

interface Member {
  id: string;
  /** Where the key is a subscriber's id and a person code. */
  code?: string;
  cells: Record<string, string>;
}

/** None is a small number: beside the name Total in a last row, that could be the count, and the job would ask. */
const ID_STYLES: Record<string, (number: number) => string> = {
  letter: (number) => `A${101 + number}`,
  digits: (number) => String(700_101 + number),
  zeros: (number) => String(5101 + number).padStart(8, '0'),
  mbi: (number) => `1EG4-TE5-MK${10 + number}`,
};
const COLUMNS = ['Last Name', 'First Name', 'DOB', 'Plan', 'PCP NPI', 'Tier', 'State'];
const NAMES = ['Ash', 'Total', 'Count', 'Page', 'Trailer', 'Member', 'Name', 'Null', 'T', 'Header', 'Id'];
const PLANS = ['Gold', 'Total Care', 'Total Health Plus', 'Members First', 'Plan'];
const TITLES = [['ACO roster'], ['Member list', '', 'May 2026'], ['HDR', 'PLAN7', '20260201'], ['CONFIDENTIAL'], []];
const FOOTERS = [['CONFIDENTIAL'], ['Printed 02/01/2026'], ['Page 1 of 1'], ['*** End of report ***'], ['-----']];
const TOTALS: ((count: number) => Row)[] = [
  (count) => [`Total members: ${count}`],
  (count) => [`Record Count: ${count}`],
  (count) => ['Total', String(count)],
  (count) => ['Grand Total:', String(count)],
  (count) => [`${count} rows`],
  (count) => ['TRL', String(count)],
];

const person = fc.record({
  family: fc.constantFrom(...NAMES),
  given: fc.constantFrom(...NAMES),
  plan: fc.constantFrom(...PLANS),
  tier: fc.constantFrom('Single', 'Family'),
  state: fc.constantFrom('WA', 'ID'),
  after: fc.constantFrom('nothing', 'nothing', 'nothing', 'blank', 'header', 'repeat', 'subtotal'),
});

const dressing = fc.record({
  people: fc.array(person, { minLength: 3, maxLength: 8 }),
  idStyle: fc.constantFrom(...Object.keys(ID_STYLES)),
  columns: fc.shuffledSubarray(COLUMNS),
  idAt: fc.nat(COLUMNS.length),
  hasFamilies: fc.boolean(),
  /** Given to a member who has a name and a birth date. */
  hostileId: fc.constantFrom(undefined, 'ID', 'TOTAL1', 'Total'),
  titles: fc.subarray(TITLES),
  total: fc.option(fc.nat(TOTALS.length - 1), { nil: undefined }),
  footers: fc.subarray(FOOTERS, { maxLength: 3 }),
  hasGapBeforeFooters: fc.boolean(),
  format: fc.constantFrom(',', '|', '\t', 'xlsx'),
});
type Dressing = typeof dressing extends fc.Arbitrary<infer Value> ? Value : never;

/** Each of these leaves a file that may be refused. */
const TROUBLES = [
  'second table',
  'heading',
  'lost row',
  'no header',
  'bare count',
  'stray word',
  'no key flag',
] as const;
type Trouble = (typeof TROUBLES)[number];

function membersOf({ people, idStyle, hasFamilies, hostileId, columns }: Dressing): Member[] {
  const mayBeHostile = !hasFamilies && columns.includes('Last Name') && columns.includes('DOB');
  return people.map(({ family, given, plan, tier, state }, number) => {
    const usualId = ID_STYLES[idStyle](hasFamilies ? Math.floor(number / 2) : number);
    const id = mayBeHostile && number === 1 && hostileId ? hostileId : usualId;
    const code = hasFamilies ? `0${1 + (number % 2)}` : undefined;
    const cells = {
      'Member ID': id,
      'Subscriber ID': id,
      'Person Code': code ?? '',
      'Last Name': family,
      'First Name': given,
      DOB: `19${50 + number}-03-14`,
      Plan: plan,
      'PCP NPI': '9990000011',
      Tier: tier,
      State: state,
    };
    return { id, code, cells };
  });
}

function dress(how: Dressing, members: Member[], trouble?: Trouble): Row[] {
  const key = how.hasFamilies ? ['Subscriber ID', 'Person Code'] : ['Member ID'];
  const header = how.columns.toSpliced(how.idAt, 0, ...key);
  const rowOf = ({ cells }: Member): Row => header.map((name) => cells[name]);
  const rows = trouble === 'no header' ? [] : [...how.titles, header];
  let count = 0;
  for (const [number, member] of members.entries()) {
    const { after } = how.people[number];
    count++;
    if (trouble === 'lost row' && number === 2) continue;
    rows.push(rowOf(member));
    if (after === 'blank') rows.push([]);
    if (after === 'header' && trouble !== 'no header') rows.push(header);
    if (after === 'subtotal') rows.push(['Subtotal', '1']);
    if (after === 'repeat') {
      rows.push(rowOf(member));
      count++;
    }
  }
  const former = header.map((name) => (name === key[0] ? ID_STYLES[how.idStyle](50) : members[0].cells[name]));
  if (trouble === 'second table') rows.push([], ['Terminated'], header, former);
  if (trouble === 'heading') rows.push([], ['Terminated'], former);
  if (trouble === 'stray word') rows.push(['PENDING']);
  if (trouble === 'bare count') rows.push([String(count)]);
  const total = trouble === 'lost row' ? (how.total ?? 0) : how.total;
  if (total !== undefined) rows.push(TOTALS[total](count));
  if (how.hasGapBeforeFooters) rows.push([]);
  return [...rows, ...how.footers];
}

async function importDressed(how: Dressing, trouble?: Trouble) {
  const members = membersOf(how);
  const rows = dress(how, members, trouble);
  const content = how.format === 'xlsx' ? xlsx({ May: rows }) : csv(rows, how.format);
  const column = how.hasFamilies && trouble !== 'no key flag' ? ['member=Subscriber ID+Person Code'] : undefined;
  using sim = simulation();
  const report = await sim.import({ file: content }, { roster: 'aco', column });
  await sim.pass(10);
  const { resources } = await allPages(sim.read, 'Patient');
  return {
    report,
    text: csv(rows, ',', '\n'),
    filledRows: rows.filter((cells) => cells.some((cell) => /[^-]/.test(cell))).length,
    found: resources.map(({ identifier }) => identifier[0].value).sort(),
    expected: members.map(({ id, code }) => (code ? `${id}+${code}` : id)).sort(),
  };
}

test('a roster in any plain dressing is that roster, and its rows add up', { timeout: RUNS * 3000 }, async () => {
  const property = fc.asyncProperty(dressing, async (how) => {
    const { report, text, filledRows, found, expected } = await importDressed(how);

    expect({ error: report.error, found }, text).toEqual({ error: undefined, found: expected });
    const { rows, repeated, passedOverCount } = report.spreadsheet;
    expect({ members: rows - repeated, all: rows + passedOverCount + 1 }, text).toEqual({
      members: expected.length,
      all: filledRows,
    });
  });
  await fc.assert(property, { numRuns: RUNS, seed: SEED, endOnFailure: true });
});

test('in a doubtful dressing it is that roster or a failure that says what to do', {
  timeout: RUNS * 3000,
}, async () => {
  const property = fc.asyncProperty(dressing, fc.constantFrom(...TROUBLES), async (how, trouble) => {
    const { report, text, found, expected } = await importDressed(how, trouble);

    if (report.error)
      expect({ error: report.error, found }, text).toEqual({ error: expect.stringMatching(/--\w/), found: [] });
    else expect(found, text).toEqual(expected);
  });
  await fc.assert(property, { numRuns: RUNS, seed: SEED, endOnFailure: true });
});
