import { describe, expect, test } from 'vitest';
import { choicesKey } from '../../../shared/imports/sheets/choices.ts';
import { allPages } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

const ROSTER = { roster: 'aco' };
const rulesOf = ({ issues }) => issues.map(({ rule }) => rule);

async function linesOf(sim, path) {
  const { text } = await sim.request('GET', `${path}&_format=ndjson`);
  return text
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** Each listed entry's member id, with its end if it has one. */
async function listed(sim) {
  const lines = await linesOf(sim, 'Group/aco/$members?on=any');
  return lines.map(({ memberId, end }) => (end ? `${memberId} to ${end}` : memberId)).sort();
}

async function importOnce(file, options) {
  using sim = simulation();
  const report = await sim.import(file, { ...ROSTER, ...options });
  if (report.error) return report;
  await sim.pass(10);
  return { ...report, listed: await listed(sim), patients: (await allPages(sim.read, 'Patient')).resources };
}

describe('a status', () => {
  test.each([
    ['Status', 'Active', 'Terminated'],
    ['Coverage Status', 'A', 'T'],
    ['MBR_ELIG_STATUS_CD', 'COBRA', 'disenrolled'],
    ['Enrollment Status', 'Y', 'N'],
    ['Active?', 'Y', 'N'],
    ['is_active', '1', '0'],
    ['Termed Flag', 'N', 'Y'],
    ['Deceased', 'FALSE', 'TRUE'],
  ])('under %s, %s stays and %s does not', async (header, stays, goes) => {
    const result = await importOnce(`Member ID,${header}\nA1,${stays}\nB2,${goes}\n`);

    expect(result).toMatchObject({ listed: ['A1'], issues: [] });
  });

  test.each(['Marital Status', 'Employment Status', 'Dual Status', 'RISK_STATUS', 'ClaimStatus'])(
    'is not %s',
    async (header) => {
      expect((await importOnce(`Member ID,${header}\nA1,Active\nB2,Terminated\n`)).listed).toEqual(['A1', 'B2']);
    },
  );

  test('leaves an end as it is, unless the row is cancelled', async () => {
    const rows = 'A1,Termed,2026-03-31\nB2,Termed,9999-12-31\nC3,Void,2026-03-31\nD4,Active,2025-06-30\n';

    const result = await importOnce(`Member ID,Status,Term Date\n${rows}`);

    expect(result).toMatchObject({ listed: ['A1 to 2026-03-31', 'D4 to 2025-06-30'], issues: [] });
  });

  test.each(['12/31/2099', '12/31/2078', '12/31/9999'])('that has ended is not put off until %s', async (mark) => {
    const result = await importOnce(`Member ID,Status,Term Date,DOD\nA1,Active,,${mark}\nB2,Deceased,${mark},\n`);

    expect(result.listed).toEqual(['A1']);
  });

  test('counts together with a flag of death', async () => {
    using sim = simulation();
    const file = 'Member ID,Deceased,Status\nA1,N,Active\nB2,Y,Active\nC3,N,Termed\nD4,,Active\n';

    const first = await sim.import(file, ROSTER);
    const again = await sim.import(file, ROSTER);
    const unknown = await sim.import(`${file}E5,Maybe,Active\n`, ROSTER);

    expect(first.spreadsheet).toMatchObject({ columns: { status: 'Status+Deceased' }, unused: [] });
    expect(again).toMatchObject({ status: 'completed', groups: [] });
    expect(unknown.error).toContain('"Maybe" under "Deceased"');
    expect(await listed(sim)).toEqual(['A1', 'D4']);
  });

  test('beside another is asked about only if they disagree, and can be joined to it', async () => {
    const agreeing = 'Member ID,Plan Status,Coverage Status\nA1,Active,A\nB2,Termed,T\n';
    const file = `${agreeing}C3,Active,T\n`;

    expect(await importOnce(agreeing)).toMatchObject({ listed: ['A1'], issues: [] });
    expect((await importOnce(file)).error).toContain('--column "status=Plan Status+Coverage Status"');
    expect((await importOnce(file, { column: ['status=Plan Status+Coverage Status'] })).listed).toEqual(['A1']);
  });

  test('may be New, but a file in which nobody goes on may hold only changes', async () => {
    const file = 'Member ID,Attribution Status\nA1,New\nB2,Dropped\n';

    expect((await importOnce(`${file}C3,Continuing\n`)).listed).toEqual(['A1', 'C3']);
    expect((await importOnce(file)).error).toMatch(/--contents full$/);
    expect((await importOnce(file, { contents: 'full' })).listed).toEqual(['A1']);
  });

  test('that is empty throughout says nothing', async () => {
    expect((await importOnce('Member ID,Status\nA1,\n')).listed).toEqual(['A1']);
  });

  test('that is not known fails with its count, and is remembered once it is explained', async () => {
    using sim = simulation();
    const file = 'Member ID,Status\nA1,Active\nB2,On Hold\nC3,on hold\nD4,1\nE5,\n';

    const { error } = await sim.import(file, ROSTER);
    await sim.import(file, { ...ROSTER, status: ['ON HOLD=member', '1=ended', '=cancelled'] });
    await sim.import(`${file}F6,On Hold\n`, ROSTER);

    expect(error).toContain('"On Hold" in 2 rows, "1" in 1 row, an empty cell in 1 row');
    expect(error).toMatch(/--status "On Hold=member" --status 1=member --status =member$/);
    expect(await listed(sim)).toEqual(['A1', 'B2', 'C3', 'F6']);
  });

  test('is explained for its own column only', async () => {
    using sim = simulation();
    await sim.import('Member ID,Status\nA1,1\n', { ...ROSTER, status: ['1=member'] });

    const { error } = await sim.import('Member ID,Gone\nA1,1\n', { ...ROSTER, column: ['status=Gone'] });

    expect(error).toContain('"1" in 1 row');
  });

  test.each([
    ['Active Flag', 'T', []],
    ['Gone', 'Y', ['status=Gone']],
  ])('under %s, %s could mean either', async (header, value, column) => {
    expect((await importOnce(`Member ID,${header}\nA1,${value}\n`, { column })).error).toContain('is not known');
  });
});

test('a death ends an entry if it comes first, cancels one that had not started, and is on the Patient', async () => {
  const rows = [
    'A1,2025-01-01,,2025-02-17',
    'B2,2025-01-01,2025-01-31,2025-02-17',
    'C3,2025-03-01,,2025-02-17',
    'D4,2025-01-01,,9999-12-31',
  ];

  const result = await importOnce(`Member ID,Start Date,End Date,Date of Death\n${rows.join('\n')}\n`);

  expect(result.listed).toEqual(['A1 to 2025-02-17', 'B2 to 2025-01-31', 'D4']);
  expect(result.patients.filter(({ deceasedDateTime }) => deceasedDateTime === '2025-02-17')).toHaveLength(3);
  expect(result.issues).toMatchObject([{ rule: 'sheet-cancelled', message: expect.stringContaining('Date of Death') }]);
});

describe("CMS's assignment lists", () => {
  const PERSON = 'BENE_MBI_ID,BENE_HIC_NUM,BENE_1ST_NAME,BENE_LAST_NAME,BENE_SEX_CD,BENE_BRTH_DT,BENE_DEATH_DT';
  const ANN = '9ZZ0ZZ0ZZ01,,ANN,OAK,2,04/15/1950,';

  test('table 1-4 needs no flags', async () => {
    const result = await importOnce(`${PERSON},MASTER_ID,NPI_USED,PCS_COUNT\n${ANN},1000009,9990000011,3\n`);

    expect(result).toMatchObject({ issues: [], patients: [{ gender: 'female' }] });
    expect(result.spreadsheet.columns).toMatchObject({ practice: 'MASTER_ID', provider: 'NPI_USED' });
  });

  test('table 1-1 leaves out the excluded, and tells of its monthly flags until they are declined', async () => {
    const header = `${PERSON},ASG_STATUS,PARTD_MONTHS,EXCLUDED,GHP_EXCLUDED,EnrollFlag1,EnrollFlag2`;
    const file = `${header}\n${ANN},1,12,0,0,4,0\n9ZZ0ZZ0ZZ02,,BO,ELM,1,05/16/1949,,0,3,1,1,4,4\n`;

    const result = await importOnce(file);

    expect(result).toMatchObject({ listed: ['9ZZ0ZZ0ZZ01'], issues: [{ message: expect.stringContaining('Flag1') }] });
    expect((await importOnce(file, { column: ['month='] })).issues).toEqual([]);
  });

  test('table 1-5, of those who are no longer assigned, is asked about', async () => {
    expect((await importOnce(`${PERSON},PLUR_R05\n${ANN},1\n`)).error).toContain('PLUR_R05');
  });

  test('their codes and names mean nothing elsewhere', async () => {
    const result = await importOnce('Member ID,Sex,Master ID\nA1,1,123456789\n');

    expect(rulesOf(result)).toEqual(['sheet-cell']);
    expect(result.spreadsheet.unused).toEqual(['Master ID']);
  });
});

describe('a column that is not read', () => {
  test.each([
    ['Record Status', 'X', 'status'],
    ['Segment', 'Termed', 'status'],
    ['Exclusion Flag', 'Y', 'status'],
    ['Type', 'Add', 'action'],
    ['Action', 'A', 'action'],
    ['Closed On', '2026-03-31', 'end'],
    ['Effective Month', '202603', 'month'],
    ['Jan-26', '1', 'month'],
    ['Panel Term Date', '05/31/2026', 'end'],
    ['Dual Plan Term Date', '05/31/2026', 'end'],
    ['Risk Contract Term Date', '053126', 'end'],
    ['Hospice/Death Date', '05/15/2026', 'deathDate'],
    ['Panel Status', 'Terminated', 'status'],
    ['HMO Active', 'N', 'status'],
    ['Verified Death', '2025-03-31', 'deathDate'],
  ])('%s with %s fails the job, unless it is empty or declined', async (header, value, field) => {
    using sim = simulation();
    const file = `Member ID,${header}\nA1,\nB2,${value}\n`;

    const empty = await sim.import(`Member ID,${header}\nA1,\n`, ROSTER);
    const asked = await sim.import(file, ROSTER);
    await sim.import(file, { ...ROSTER, column: [`${field}=`] });
    const next = await sim.import(`${file}C3,${value}\n`, ROSTER);

    expect(empty.error).toBeUndefined();
    expect(asked.error).toMatch(new RegExp(`"${header}".* --column ${field}=$`));
    expect(next).toMatchObject({ issues: [], spreadsheet: { rows: 3, unused: [header] } });
  });

  test('raises no question where it is about something else', async () => {
    const header =
      'Member ID,Status,Term Reason,State,Long Term Care,Last Visit Date,Member Months,Relationship,Suffix';

    expect(await importOnce(`${header}\nA1,A,Moved,MA,Y,2025-03-14,12,Self,Jr\n`)).toMatchObject({ issues: [] });
  });

  test('raises no question among the columns that ordinary rosters have', async () => {
    const columns = [
      'Months Enrolled,12,1',
      'ED Visits 12 Month,1,0',
      'Last 12 Month Cost,45123.50,100',
      'SNP Eligible,N,Y',
      'MyChart Status,Active,Inactive',
      'Redetermination Date,03/15/2026,04/15/2026',
      'Medicaid Eligible,Y,N',
      'Chronic Care Eligible,N,Y',
      'Attribution Period,2026,2026',
      'Eligible Months,0,12',
      'Days Enrolled,365,30',
      'Continuously Enrolled,Y,N',
      'IP Admits 6 Month,0,2',
      'Prior Month PMPM,$412.10,$0.00',
      'Active Medications,7,0',
      'Active Conditions,3,1',
      'Recertification Date,06/30/2026,07/31/2026',
      'Renewal Month,202606,202607',
      'Medicare Status Code,10,20',
      'Medicare Entitlement Start Date,01/01/2016,02/01/2017',
      'Aid Category,TANF,SSI',
      'County Code,01,60',
      'Other Insurance End Date,12/31/2025,',
      'TPL Status,Active,Inactive',
      'Health Home Enrolled,N,Y',
      'Waiver Status,Enrolled,Not Enrolled',
      'HRA Status,Complete,Expired',
      'Engagement Status,Engaged,Unable to reach',
      'Case Management Status,Open,Closed',
      'Discharge Status,01,20',
      'Transportation Eligible,Y,N',
      'Foster Care Status,Y,N',
      'Tribal Status,N,Y',
      'Panel Status,Open,Full',
      'Record Status,Active,Active',
      'Exclusion Flag,N,N',
      'Closed On,12/31/9999,12/31/2099',
      'Grace Period,N,Y',
      'Attribution Reason,Plurality of visits,Member choice',
      'Social Determinants,Food,None',
    ].map((column) => column.split(','));
    const rows = ['Member ID', 'A1', 'B2'].map((first, row) => [first, ...columns.map((cells) => cells[row])]);

    const { error, ...result } = await importOnce(`${rows.join('\n')}\n`);

    expect(error).toBeUndefined();
    expect(result).toMatchObject({ listed: ['A1', 'B2'], issues: [] });
  });

  test.each([
    ['Term Reason', 'Deceased'],
    ['Term Reason', 'Moved out of area'],
    ['Change Reason', 'TERM'],
  ])('%s with %s is asked about only in a row that has no end', async (header, reason) => {
    const file = (end) => `Member ID,Term Date,${header}\nA1,,\nB2,${end},${reason}\n`;

    expect((await importOnce(file(''))).error).toContain(`"${header}" has "${reason}"`);
    expect((await importOnce(file('12/31/2099'))).error).toContain(`"${header}" has "${reason}"`);
    expect((await importOnce(file('03/31/2026'))).listed).toEqual(['A1', 'B2 to 2026-03-31']);
  });

  test.each([
    ['coverage', 'Plan ID', 'Plan Name', 'H1'],
    ['provider', 'PCP NPI', 'Provider ID', '9990000011'],
    ['start', 'Effective Date', 'PCP Effective Date', '2025-01-01'],
  ])('the %s is %s, and not %s', async (field, taken, other, value) => {
    const { spreadsheet } = await importOnce(`Member ID,${other},${taken}\nA1,${value},${value}\n`);

    expect(spreadsheet).toMatchObject({ columns: { [field]: taken }, unused: [other] });
  });

  test('is read or asked about if it is new since the answer', async () => {
    using sim = simulation();
    await sim.import('Member ID,End Date\nA1,2025-01-31\n', { ...ROSTER, column: ['end=', 'provider='] });

    const doubtful = await sim.import('Member ID,Closed\nA1,2026-02-28\n', ROSTER);
    const provider = await sim.import('Member ID,PCP NPI\nA1,9990000011\n', ROSTER);
    await sim.import('Member ID,End Date,Term Date\nA1,2025-01-31,2026-02-28\n', ROSTER);

    expect(doubtful.error).toContain('"Closed"');
    expect(provider.error).toContain('"PCP NPI" is new');
    expect(await listed(sim)).toEqual(['A1 to 2026-02-28']);
  });

  test('a second end is asked about, also when it comes later', async () => {
    using sim = simulation();
    const file = 'Member ID,Coverage End,PCP End\nA1,2026-06-30,2026-03-31\n';
    const atOnce = await sim.import(file, ROSTER);
    await sim.import('Member ID,Coverage End\nA1,\n', ROSTER);

    const later = await sim.import(file, ROSTER);
    await sim.import(file, { ...ROSTER, column: ['end=Coverage End'] });

    expect(atOnce.error).toContain('more than one column could be the end');
    expect(later.error).toMatch(/"PCP End".*--column "end=Coverage End"$/);
    expect((await sim.import(file, ROSTER)).error).toBeUndefined();
  });
});

describe('the key', () => {
  test.each([
    ['Subscriber ID,Person Code\nS1,01\n', '"member=Subscriber ID+Person Code"'],
    ['SUBSCRIBER_ID,Suffix\nS1,\nS1,02\n', 'member=SUBSCRIBER_ID+Suffix'],
    ['Member ID,Dep No\nS1,00\nS2,00\nS1,01\n', '"member=Member ID+Dep No"'],
  ])("is not a family's id alone: %j", async (file, flag) => {
    expect((await importOnce(file)).error.endsWith(`--column ${flag}`)).toBe(true);
  });

  test.each([
    'Subscriber ID,Member ID,Person Code\nS1,A1,01\nS1,B2,02\n',
    'ID,Recipient ID\n1,A1\n2,B2\n',
    'HICN,MBI\nX,A1\nY,B2\n',
    'Subscriber ID,Suffix\nA1,Jr.\nB2,\n',
  ])("is the person's own id: %j", async (file) => {
    expect(await importOnce(file)).toMatchObject({ listed: ['A1', 'B2'], issues: [] });
  });

  test("is not a programme's number in place of a subscriber's, unless the user says so", async () => {
    const { error } = await importOnce('Subscriber ID,Medicaid ID\nS1,\nS2,7712\n');

    expect(error).toMatch(/--column "member=Subscriber ID" or --column "member=Medicaid ID"$/);
  });

  test('is not a row number, unless the user says so', async () => {
    const file = 'ID,Card\n2,A1\n1,B2\n3,C3\n';

    expect((await importOnce(file)).error).toContain('only numbers the rows');
    expect((await importOnce(file, { column: ['member=ID'] })).listed).toEqual(['1', '2', '3']);
    expect((await importOnce('ID,Card\n1,A1\n7,B2\n')).listed).toEqual(['1', '7']);
  });

  test('can join two columns, with no two people alike, wherever they stand next month', async () => {
    using sim = simulation();
    await sim.import('Sub,Nr\n12,3\n1,23\n1+2,3\n1,2+3\n12,\n', { ...ROSTER, column: ['member=sub+#2'] });
    const first = await listed(sim);

    const next = await sim.import('Nr,Sub\n3,12\n23,1\n3,1+2\n2+3,1\n,12\n', ROSTER);

    expect(first).toEqual(['1+23', '1+2\\+3', '12+', '12+3', '1\\+2+3']);
    expect(next).toMatchObject({ groups: [], spreadsheet: { columns: { member: 'Sub+Nr' }, unused: [] } });
  });

  test.each([
    ['member=A+B', 'x'],
    ['member=A+B+C', 'x+y'],
  ])('%s takes a header with a plus for one column', async (flag, id) => {
    expect((await importOnce('A+B,C,DOB\nx,y,1950-01-20\n', { column: [flag] })).listed).toEqual([id]);
  });

  test('fails where a joined cell has lost its digits', async () => {
    const { error } = await importOnce('Sub,Nr\n1.23E+11,01\n', { column: ['member=Sub+Nr'] });

    expect(error).toContain('a part of the member id is lost');
  });

  test('is remembered by its number only while the same header stands there', async () => {
    using sim = simulation();
    await sim.import('MBI,MBI,DOB\nX,A1,1950-01-20\n', { ...ROSTER, column: ['member=#2'] });

    const same = await sim.import('MBI,MBI,DOB\nY,A1,1950-01-20\n', ROSTER);
    const shifted = await sim.import('MBI,Zip,MBI,DOB\nX,02101,A1,1950-01-20\n', ROSTER);

    expect(same).toMatchObject({ status: 'completed', groups: [] });
    expect(shifted.error).toContain('column 2 is "Zip"');
  });
});

describe('a kept column', () => {
  const month = (phone) => `Member ID,Phone,Name,2026\nA1,${phone},Ann Oak,x\n`;
  const KEEP = { ...ROSTER, keepColumn: ['phone'] };
  const keptOf = async (sim) => (await linesOf(sim, 'Group/aco/$members?on=any'))[0].kept;

  test('has its newest value in the lists, and changes no roster', async () => {
    using sim = simulation();
    await sim.import(month('555-0101'), KEEP);

    const next = await sim.import(month('555-0102'), ROSTER);

    expect(next).toMatchObject({ groups: [], issues: [] });
    expect(await keptOf(sim)).toEqual({ Phone: '555-0102' });
    expect(await linesOf(sim, 'Group/aco/$changes?people=true')).toMatchObject([{ kept: { Phone: '555-0102' } }]);
  });

  test('is not overwritten by a backfill', async () => {
    using sim = simulation();
    await sim.import(month('555-0102'), { ...KEEP, asOf: '2025-02' });

    await sim.import(month('555-0101'), { ...ROSTER, asOf: '2025-01' });

    expect(await keptOf(sim)).toEqual({ Phone: '555-0102' });
  });

  test("comes last in CSV, under a heading that is not the list's own, and stays text", async () => {
    using sim = simulation();
    await sim.import(month('=1+1'), { ...ROSTER, keepColumn: ['Phone', 'Name', '2026'] });

    const { text } = await sim.request('GET', 'Group/aco/$members?_format=csv');

    expect(text).toMatch(/,Phone,Name \(kept\),2026 \(kept\)\r\n.*,'=1\+1,Ann Oak,x\r\n$/);
  });

  test('warns of a formula with no saved value', async () => {
    const { issues } = await importOnce(month('#UNCALCULATED!'), KEEP);

    expect(issues).toMatchObject([{ rule: 'sheet-cell', message: expect.stringContaining('no saved value') }]);
  });

  test('warns when it is gone, and can be stopped', async () => {
    using sim = simulation();
    await sim.import(month('555-0101'), KEEP);

    const gone = await sim.import('Member ID,Name\nA1,Ann Oak\n', ROSTER);
    await sim.import(month('555-0101'), { ...ROSTER, keepColumn: [''] });

    expect(rulesOf(gone)).toEqual(['sheet-column']);
    expect(await keptOf(sim)).toBeUndefined();
  });

  test('fails where it is not there, or has no Patient to go on', async () => {
    expect((await importOnce('Member ID\nA1\n', KEEP)).error).toContain('no column "phone" to keep');
    expect((await importOnce(month('1'), { ...KEEP, idSystem: 'urn:x:y' })).error).toMatch(/--keep-column ""$/);
  });
});

describe('a roster from format 2', () => {
  /** Imports what that format read of a file, and leaves the choices as it stored them. */
  async function begun(file, columns) {
    const sim = simulation();
    const report = await sim.import(file, { ...ROSTER, column: [`member=${columns.member}`] });
    expect(report.error).toBeUndefined();
    await sim.platform.table.put({ ...choicesKey('aco'), data: { columns, order: 0 } });
    return sim;
  }

  test('reads a status from then on, and says so once', async () => {
    using sim = await begun('MBI\nA1\nB2\n', { member: 'MBI' });
    const file = 'MBI,Status\nA1,Active\nB2,Termed\n';

    const first = await sim.import(file, ROSTER);
    const second = await sim.import(file, ROSTER);

    expect(first.issues).toMatchObject([{ message: expect.stringContaining('"Status" ends the membership in 1 row') }]);
    expect(second.issues).toEqual([]);
    expect(await listed(sim)).toEqual(['A1']);
  });

  test.each([
    ['MBI', 'NPI_USED', '9990000011'],
    ['MBI', 'Enrollment Date', '2025-01-01'],
    ['MBI', 'Previous MBI', 'Z9'],
    ['Subscriber ID', 'Person Code', '01'],
    ['ID', 'Recipient ID', 'A1'],
  ])('with %s, is not changed by %s, and is told of it each month', async (member, header, value) => {
    using sim = await begun(`${member}\n1\n`, { member });
    const file = `${member},${header}\n1,${value}\n`;

    for (const report of [await sim.import(file, ROSTER), await sim.import(file, ROSTER)]) {
      expect(report).toMatchObject({ groups: [], issues: [{ rule: 'sheet-column' }] });
    }
  });

  test.each([
    ['Coverage Month', '202603', '202603'],
    ['As Of Date', '2026-03-14', '2026-02-17'],
    ['As Of Date', '03/04/2026', ''],
    ['Month,As Of Date', '202603,2026-03-14', '202603,2026-03-14'],
  ])('does without %s of %s and %s, with a warning', async (header, first, second) => {
    using sim = await begun('MBI\nA1\nB2\n', { member: 'MBI' });
    const file = `MBI,${header}\nA1,${first}\nB2,${second}\n`;

    for (const report of [await sim.import(file, ROSTER), await sim.import(file, ROSTER)]) {
      expect(report).toMatchObject({ status: 'completed', groups: [], issues: [{ rule: 'sheet-column' }] });
    }
    expect((await sim.import(file, { ...ROSTER, column: ['month='] })).issues).toEqual([]);
  });

  test.each([
    ['no end', ''],
    ['one of two ends', 'Coverage End'],
  ])('keeps its choice of %s', async (_, end) => {
    using sim = await begun('MBI\nA1\n', { member: 'MBI', end });
    const file = 'MBI,Coverage End,PCP End\nA1,,2025-03-31\n';

    for (const report of [await sim.import(file, ROSTER), await sim.import(file, ROSTER)]) {
      expect(report).toMatchObject({ status: 'completed', groups: [], issues: [] });
    }
  });
});

test('$sheet offers the new fields, and says what a job would ask', async () => {
  using sim = simulation();
  const file = 'Subscriber ID,Person Code,Status,DOD,Prior ID,Closed On\nS1,01,A,,,2026-03-31\n';

  const { json } = await sim.request('POST', '$sheet', file);

  expect(json).toMatchObject({
    candidates: { status: [2], deathDate: [3], formerId: [4], action: [] },
    personCode: 1,
    doubts: [{ field: 'end', column: 5 }],
  });
});
