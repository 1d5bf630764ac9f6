import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { jobKey, readJob } from '../../shared/jobs/job.ts';
import { embeddedPlatform } from '../../shared/platform/embedded/platform.ts';
import { BLOBS } from '../../shared/platform/keys.ts';
import { updateRow } from '../../shared/platform/rows.ts';
import { deployOnEmulators } from '../support/aws/deployment.ts';
import { DUMMY_AWS } from '../support/cli.ts';
import { zip } from '../support/data/forms.ts';
import { group, member, ndjson, patient, subscription, times } from '../support/data/resources.ts';
import { csv, xlsx } from '../support/data/sheets.ts';
import { eventually } from '../support/eventually.ts';
import { filesUnder, folderWith, makeFolder, removeFolder } from '../support/files.ts';
import { serveForTest, startHook } from '../support/servers.ts';
import { launchBrowser, openConsole } from './browser.ts';

const AXE = readFileSync(createRequire(import.meta.url).resolve('axe-core/axe.min.js'), 'utf8');
const MARKUP = '<img src=x onerror=alert(1)>';

const PLATFORMS = {
  async embedded() {
    const folder = makeFolder();
    const platform = embeddedPlatform(folder, console);
    return {
      args: ['--data', folder],
      table: platform.table,
      list: async (prefix) => filesUnder(folder, prefix),
      stop() {
        platform[Symbol.dispose]();
        removeFolder(folder);
      },
    };
  },
  async 'with --server, on AWS emulators'() {
    const app = await deployOnEmulators();
    return { ...app, args: ['--server', app.base] };
  },
};

let browser: Awaited<ReturnType<typeof launchBrowser>>;
beforeAll(async () => {
  browser = await launchBrowser();
});
afterAll(() => browser.close());

// The tests of a platform go on from each other, as a user would.
describe.each(Object.keys(PLATFORMS))('%s', (name) => {
  const [app, ui] = [{}, {}];
  beforeAll(async () => {
    Object.assign(app, await PLATFORMS[name]());
    Object.assign(ui, await openConsole(browser, app.args, DUMMY_AWS));
    ui.page.setDefaultTimeout(60_000);
  });
  afterAll(async () => {
    await ui[Symbol.asyncDispose]();
    await app.stop();
  });

  const api = (path, body, method = 'POST') =>
    fetch(`${ui.link}fhir/${path}`, body && { method, body: JSON.stringify(body) });
  const rowsOf = async (label) =>
    (await ui.page.locator(`table[aria-label="${label}"] tbody tr`).allInnerTexts())
      .map((row) => row.replace(/\s+/g, ' ').trim())
      .sort();
  const rows = (label) => expect.poll(() => rowsOf(label), { timeout: 30_000 });
  const noUploads = () => eventually(async () => (await app.list(BLOBS.uploadParts)).length === 0);

  /** Waits for a text, and checks the view in both themes and in a narrow window. */
  async function check(text) {
    const { page } = ui;
    await ui.see(text);
    await page.evaluate(`if (!window.axe) { ${AXE} }`);
    for (const [width, colorScheme] of [
      [360, 'dark'],
      [1200, 'light'],
    ]) {
      await page.setViewportSize({ width, height: 800 });
      await page.emulateMedia({ colorScheme });
      const { violations } = await page.evaluate('axe.run({ preload: false })');
      const serious = violations.filter(({ impact }) => ['serious', 'critical'].includes(impact));
      expect(serious.map(({ id, nodes }) => `${id}: ${nodes[0].html}`)).toEqual([]);
      await expect.poll(() => page.evaluate('document.documentElement.scrollWidth')).toBeLessThanOrEqual(width);
    }
    expect([ui.faults, await page.locator('main img').count()]).toEqual([[], 0]);
  }

  async function download() {
    const [file] = await Promise.all([ui.page.waitForEvent('download'), ui.press('Download CSV')]);
    return {
      name: file.suggestedFilename(),
      lines: readFileSync(await file.path(), 'utf8')
        .split('\r\n')
        .slice(0, -1),
    };
  }

  const doctors = ['Adler', 'Brandt'].map((family) => ({
    resourceType: 'Practitioner',
    id: family,
    name: [{ family }],
  }));
  const roster = (entries) =>
    group(
      'aco',
      entries.map(([id, provider = 'Adler']) => member(id, { provider })),
      { name: `ACO ${MARKUP}` },
    );
  const everyone = times(60, (n) => [`p${n}`]);

  test('an empty store says so in each view, and offers invented data', async () => {
    await check('There are no rosters yet');
    await ui.page.getByRole('button', { name: 'Load a year of invented data' }).waitFor();
    for (const [view, text] of Object.entries({
      jobs: 'There are no jobs yet',
      subscriptions: 'Nobody has subscribed',
      'rosters/none': 'Group/none is not known.',
      nowhere: 'There is no such view',
    })) {
      await ui.go(view);
      await check(text);
    }
  });

  // With the emulated stack's windows of 1 KB, a year takes minutes.
  test.runIf(name === 'embedded' || process.env.FULL_SIZE)(
    'the invented data is a year of three rosters',
    async () => {
      await ui.go('rosters');
      await ui.press('Load a year of invented data');
      await check('Lakeside ACO');
      await rows('Rosters').toEqual(times(3, () => expect.stringMatching(/\(invented\).* joined.* Version 12/)));
      await expect.poll(() => ui.page.locator('.trend').count()).toBe(3);
    },
    300_000,
  );

  test('a dropped file is previewed, a rule is allowed, and only confirming stores it', async () => {
    const late = { ...patient('late'), birthDate: '04/05/1953' };
    const lines = [
      ...doctors,
      patient('x', MARKUP),
      ...everyone.map(([id]) => patient(id, `Müller ${id}`)),
      late,
      roster([...everyone, ['x']]),
    ];
    await ui.go('import');
    await check('Drop files here');

    await ui.drop({ [`${MARKUP}.ndjson`]: ndjson(lines) });
    await check('1 rejected line would be left out');
    await ui.see('line 64 Found "04/05/1953"');
    await ui.press('Allow invalid-date and try again');
    await check('65 resources would change, among them 1 roster');
    const before = await api('Group/aco');
    await ui.press('Confirm the import');
    await check('Rosters that changed');

    expect([before.status, (await api('Patient/late')).status]).toEqual([404, 200]);
    expect(await ui.page.locator('h1').innerText()).toBe(`${MARKUP}.ndjson`);
    await noUploads();
  });

  test('a large drop must be acknowledged, and a preview that is discarded leaves nothing', async () => {
    await ui.go('import');
    await ui.drop({ 'cut.zip': zip({ 'Group.ndjson': ndjson([roster(everyone.slice(0, 10))]) }) });
    await check('aco would lose 84% of its members');
    const confirm = ui.page.getByRole('button', { name: 'Confirm the import' });

    expect(await confirm.isDisabled()).toBe(true);
    await ui.page.getByLabel('I expect this drop').check();
    await expect.poll(() => confirm.isDisabled()).toBe(false);
    await ui.press('Discard');
    await noUploads();
    expect((await api('Group/aco')).headers.get('etag')).toBe('W/"1"');
  });

  test('with the keyboard alone, the next version is imported, and its rejected line tried again from the job', async () => {
    const { page } = ui;
    async function tabTo(text) {
      const focused = page.locator('button:focus, label:focus-within', { hasText: text });
      for (let presses = 0; (await focused.count()) === 0; presses++) {
        expect(presses).toBeLessThan(20);
        await page.keyboard.press('Tab');
      }
      await page.keyboard.press('Enter');
    }
    const next = roster([...everyone.slice(1), ['p0', 'Brandt'], ['new', 'Brandt']]);
    const folder = folderWith({ 'next.ndjson': ndjson([{ ...patient('new', 'Newcomer'), colour: 'red' }, next]) });
    page.once('filechooser', (chooser) => chooser.setFiles(join(folder, 'next.ndjson')));
    await ui.go('jobs');
    await ui.go('import');
    await ui.see('Drop files here');

    await tabTo('Choose files');
    await ui.see('would change');
    await tabTo('Confirm the import');
    await ui.see('Rosters that changed');
    await tabTo('Allow unknown-element');
    await ui.see('Allowed: unknown-element');
    await tabTo('Confirm the import');
    await ui.see('Completed');

    expect((await api('Patient/new')).status).toBe(200);
  });

  test('a roster shows who changed, by kind, provider and name, and the changes download', async () => {
    const { page } = ui;
    const [joined, left, moved] = [
      'Joined Newcomer – – Brandt –',
      `Left ${MARKUP} – – Adler –`,
      'Moved Müller p0 – – Brandt was Adler –',
    ];
    await ui.go('rosters');
    await page.getByRole('link', { name: `ACO ${MARKUP}` }).click();
    await rows('Changes').toEqual([joined, left, moved]);
    await check('61 members in version 2');
    expect(await page.locator('.chart canvas').count()).toBe(2);
    const all = await download();

    await ui.press('1 left');
    await rows('Changes').toEqual([left]);
    await page.goBack();
    await page.getByLabel('Provider').fill('brandt');
    await rows('Changes').toEqual([joined, moved]);
    await page.getByLabel('Search').fill('mull');
    await rows('Changes').toEqual([moved]);
    await page.reload();
    await rows('Changes').toEqual([moved]);

    expect([all.name, all.lines.length, all.lines[0].slice(0, 12)]).toEqual([
      'aco-changes-1-to-2.csv',
      4,
      '\ufeffChange,Name',
    ]);
    expect((await download()).lines.slice(1)).toEqual([expect.stringMatching(/^moved,Müller p0,/)]);
  });

  test('any two versions are compared, lists go on, and a name leads to its timeline', async () => {
    const { page } = ui;
    await ui.go('rosters/aco');
    await page.getByLabel('From').selectOption('0');
    await ui.see('61 joined');
    await rows('Changes').toHaveLength(50);
    await ui.press('Show more');
    await rows('Changes').toHaveLength(61);

    await page.getByRole('link', { name: 'Versions' }).click();
    await rows('Versions').toEqual([
      expect.stringMatching(/^Version 1 .* 61 61 joined$/),
      expect.stringMatching(/ 1 joined 1 left 1 moved$/),
    ]);
    await check('Version 1');
    await ui.go('rosters/aco?tab=members&until=1&search=onerror');
    await rows('Members').toEqual([`${MARKUP} – – Adler –`]);
    await check(MARKUP);
    await page.getByRole('table').getByRole('link').click();
    await rows('Timeline').toEqual([
      expect.stringMatching(/^Joined .* aco Version 1/),
      expect.stringMatching(/^Left .* aco Version 2/),
    ]);
    await check('Patient/x');
  });

  test("a spreadsheet's columns are confirmed over its rows, and remembered", async () => {
    const { page } = ui;
    const [header, row] = [
      ['Member ID', 'MBI', 'Name', 'Term Date'],
      ['1', '9A', MARKUP, '2026-12-31'],
    ];
    const preview = page.getByRole('button', { name: 'Preview' });
    await ui.go('import');
    await ui.drop({ 'may.xlsx': xlsx({ Roster: [['May'], header, row] }) });
    await page.getByLabel('Roster id').fill('payer');
    await check('It could be “Member ID” or “MBI”');
    expect([await preview.isDisabled(), await page.locator('.sheet td').allInnerTexts()]).toEqual([true, row]);
    await page.getByLabel('What “MBI” holds').selectOption('member');
    await preview.click();
    await ui.press('Confirm the import');
    await ui.see('Rosters that changed');
    await ui.see('row 1 (title): May');

    await ui.go('import?roster=payer');
    await ui.drop({ 'june.csv': csv([header, row, ['2', '9B', 'Other']].map((cells) => cells.slice(0, 3))) });
    await check('“Term Date” is gone');
    await preview.click();
    await ui.press('Confirm the import');
    await ui.see('Rosters that changed');
    await ui.go('rosters/payer');

    await rows('Changes').toEqual(['Joined Other – 9B – –']);
    await page.getByLabel('Search').fill('9A');
    await check(`${MARKUP} has that id, and joined in version 1.`);
  });

  test("a job's questions about columns are answered over the rows, and the answers last", async () => {
    const { page } = ui;
    const month = 'Subscriber ID,Person Code,Status,Closed On\nS1,01,Hold,2025-01-31\n';
    async function confirm() {
      await ui.press('Preview');
      await ui.press('Confirm the import');
      await ui.see('Rosters that changed');
    }
    await ui.go('import?roster=families');
    await ui.drop({ 'may.csv': month });
    await check('may be the id of a whole family');
    await ui.press('Join it with “Person Code”');
    await ui.press('Leave it out');
    await page.getByLabel('Other statuses').fill('Hold=member');
    await confirm();

    await ui.go('import?roster=families');
    await ui.drop({ 'june.csv': `${month}S1,02,Active,\n` });
    await confirm();
    await ui.go('rosters/families');

    await rows('Changes').toEqual([expect.stringMatching(/^Joined .*S1\+02/)]);
  });

  test('a job is cancelled, and one that has stopped is resumed', async () => {
    /** Starts a job that waits for its file. */
    async function held(id) {
      const gate = Promise.withResolvers();
      const origin = await serveForTest((_, response) => gate.promise.then(() => response.end(ndjson([patient(id)]))));
      const accepted = await api('$import', { input: [{ url: `${origin}/${id}` }] });
      return { job: accepted.headers.get('content-location').split('/').at(-1), release: gate.resolve };
    }
    const first = await held('cancelled');
    await ui.go('jobs');
    await check('Preparing…');
    await ui.page.getByRole('link', { name: '/cancelled' }).click();
    await ui.press('Cancel the job');
    await eventually(async () => (await readJob(app.table, first.job)).cancelled);
    first.release();
    await check('The job was cancelled');

    // Real retries take minutes to run out.
    const second = await held('resumed');
    const stopped = { status: 'failed', stoppedIn: 'prepare', error: 'The prepare step failed 6 times.' };
    await updateRow(app.table, jobKey(second.job), (job) => ({ ...job, ...stopped }));
    await ui.go(`jobs/${second.job}`);
    await check('The job stopped, and can be resumed');
    await ui.press('Resume');
    await ui.see('Running');
    second.release();
    await ui.see('Completed');

    expect([(await api('Patient/cancelled')).status, (await api('Patient/resumed')).status]).toEqual([404, 200]);
  });

  test('a subscription shows how far behind it is and why, and is reactivated with its headers', async () => {
    const hook = await startHook();
    hook.answer = () => 503;
    await api(
      'Subscription',
      subscription(`${hook.url}/?key=private`, { filters: ['Group/aco'], channel: { header: ['X-Key: k'] } }),
    );
    await eventually(() => hook.requests.length > 0);
    await api('Group/aco/$remove', group('aco', ['p1']));
    await ui.go('subscriptions');
    await rows('Subscriptions').toEqual([expect.stringMatching(/\/\?… Group\/aco Error 1 event 1 in all .*HTTP 503/)]);
    await check('Reactivate');

    hook.answer = () => 200;
    await ui.press('Reactivate');

    await rows('Subscriptions').toEqual([expect.stringContaining('Active Nothing waiting 1 in all')]);
    expect([hook.events().length, hook.taken.at(-1).headers['x-key']]).toEqual([1, 'k']);
  });

  test('a console that has been stopped is said to be', async () => {
    await ui.command.stop();
    await ui.go('jobs');

    await check('The console does not answer');
  });
});
