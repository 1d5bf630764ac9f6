import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { STAGES } from '../../../shared/stages/all.ts';
import { csv } from '../../support/data/sheets.ts';
import { randomLayout, type X12Member, x12 } from '../../support/data/x12.ts';
import { dyingAt } from '../../support/dying.ts';
import { allLines } from '../../support/requester.ts';
import { bySuite } from '../../support/scale.ts';
import { seededRandom, simulation } from '../../support/simulation.ts';

type Sim = ReturnType<typeof simulation>;

const PEOPLE = ['A101', 'B202', 'C303'];
const PLANS = ['HMO', 'DEN'];
const DOCTORS = ['9990000011', '9990000029'];
const HEADER = ['Member ID', 'Last Name', 'Plan', 'PCP NPI', 'Effective Date', 'Term Date'];
const FIRST_DAY = '2025-01-01';
const DAYS_APART = 10;
/** A day of a row lies this far from its file's. */
const SHIFTS = [-12, -1, 0, 5, 15];

interface Span {
  who: string;
  plan: string;
  doctor: string;
  start: string;
  end?: string;
}

/** A row of changes. What it leaves out stays. */
interface Change extends Partial<Span> {
  action: 'add' | 'change' | 'end' | 'cancel' | 'reinstate';
  who: string;
}

interface Wish {
  action: Change['action'];
  who: string;
  plan: string;
  doctor: string;
  shift: number;
}

interface Step {
  day: string;
  spans: Span[];
  /** A full file has these with an end on the day before their start. */
  cancelled: Span[];
  changes: Change[];
}

interface File {
  text: string;
  options: Record<string, string>;
}

const shifted = (day: string, by: number): string =>
  new Date(Date.parse(day) + by * 86_400_000).toISOString().slice(0, 10);

const wish = fc.record({
  action: fc.constantFrom('add', 'add', 'change', 'end', 'end', 'cancel', 'reinstate'),
  who: fc.constantFrom(...PEOPLE),
  plan: fc.constantFrom('HMO', ...PLANS),
  doctor: fc.constantFrom(...DOCTORS),
  shift: fc.constantFrom(...SHIFTS),
});

/** What a payer does to its own records, and the row that it sends. Undefined if that makes no sense for the member. */
function grant(spans: Span[], day: string, { action, who, plan, doctor, shift }: Wish): Change | undefined {
  const own = spans.filter((span) => span.who === who && span.plan === plan);
  const last = own.at(-1);
  const date = shifted(day, shift);
  if (action === 'add') {
    const hasGap = last?.end !== undefined && last.end < day && shifted(last.end, 1) < date;
    if (last && !hasGap) return undefined;
    spans.push({ who, plan, doctor, start: date });
    return { action, who, plan, doctor, start: date };
  }
  if (!last) return undefined;
  if (action === 'change') {
    last.doctor = doctor;
    return { action, who, plan, doctor };
  }
  if (action === 'reinstate') {
    last.end = undefined;
    return { action, who, plan };
  }
  if (action === 'cancel') {
    spans.splice(spans.indexOf(last), 1);
    return { action, who, plan, start: last.start };
  }
  if (date <= last.start) return undefined;
  last.end = date;
  return { action, who, plan, end: date };
}

/** A payer lists what it has cancelled until the member is back for the first of those days. */
function cancelledAfter(cancelled: Span[], { action, who, plan, start }: Change): Span[] {
  if (action === 'cancel') return [...cancelled, { who, plan, doctor: DOCTORS[0], start, end: shifted(start, -1) }];
  if (action !== 'add' && action !== 'reinstate') return cancelled;
  return cancelled.filter((span) => span.who !== who || (start !== undefined && span.start < start));
}

function stepsOf(wishesByDay: Wish[][]): Step[] {
  // The last stays for good, so that no full file is empty.
  const spans = ['A101', 'B202', 'Z909'].map(
    (who): Span => ({ who, plan: 'HMO', doctor: DOCTORS[0], start: '2024-06-01' }),
  );
  const steps: Step[] = [{ day: FIRST_DAY, spans: structuredClone(spans), cancelled: [], changes: [] }];
  for (const [index, wishes] of wishesByDay.entries()) {
    const day = shifted(FIRST_DAY, (index + 1) * DAYS_APART);
    const changes = wishes.flatMap((one) => grant(spans, day, one) ?? []);
    const cancelled = changes.reduce(cancelledAfter, steps[index].cancelled);
    steps.push({ day, spans: structuredClone(spans), cancelled, changes });
  }
  return steps;
}

function cellsOf({ who, plan = '', doctor = '', start = '', end = '' }: Change | Span): string[] {
  return [who, `Family${who[0]}`, plan, doctor, start, end];
}

function fullCsv({ day, spans, cancelled }: Step): File {
  return { text: csv([HEADER, ...[...spans, ...cancelled].map(cellsOf)]), options: { asOf: day } };
}

function changesCsv({ day, changes }: Step): File {
  const rows = changes.map((change) => [change.action, ...cellsOf(change)]);
  return { text: csv([['Action', ...HEADER], ...rows]), options: { asOf: day, contents: 'changes' } };
}

function x12File({ day, spans, cancelled, changes }: Step, contents: 'full' | 'changes', random: () => number): File {
  const rows: (Span | Change)[] = contents === 'full' ? [...spans, ...cancelled] : changes;
  const members = rows.map((row): X12Member => {
    const { who, plan, doctor, start, end } = row;
    const coverage = { action: 'action' in row ? row.action : undefined, line: plan, provider: doctor, start, end };
    return {
      id: who,
      family: `Family${who[0]}`,
      action: contents === 'full' ? 'audit' : 'change',
      coverages: [coverage],
    };
  });
  return { text: x12(members, { day, contents, ...randomLayout(random) }), options: {} };
}

/** Delivers some messages, or all. A first try may die at any call of a port, and is then delivered again. */
async function work(sim: Sim, random: () => number, messages = Number.POSITIVE_INFINITY): Promise<void> {
  for (let count = 0; count < messages && sim.waiting.length > 0; count++) {
    const [delivery] = sim.waiting.splice(Math.floor(random() * sim.waiting.length), 1);
    const dies = delivery.attempt === 1 && random() < 0.25;
    const [platform, life] = dyingAt(sim.platform, dies ? Math.floor(random() ** 2 * 120) : -1);
    await STAGES[delivery.queue](platform, delivery).catch((error: unknown) => {
      if (!life.dead) throw error;
    });
    if (life.dead || random() < 0.05) sim.waiting.push({ ...delivery, attempt: 2 });
  }
}

/** Jobs overlap, and some files of changes come again after later ones. */
async function importAll(sim: Sim, files: File[], random: () => number, repeats: boolean): Promise<void> {
  const jobs: string[] = [];
  for (const [index, file] of files.entries()) {
    const again = repeats && index > 0 && random() < 0.3 ? [files[1 + Math.floor(random() * index)]] : [];
    for (const { text, options } of [file, ...again]) {
      jobs.push(await sim.admit(text, { roster: 'r', ...options }));
      await work(sim, random, Math.floor(random() * 16));
    }
  }
  const isRunning = async (job: string): Promise<boolean> => (await sim.job(job)).status === 'running';
  for (let round = 0; round < 50 && (await Promise.all(jobs.map(isRunning))).includes(true); round++) {
    await work(sim, random);
    // A worker may have died before it woke the next job.
    sim.clock.now += 60_000;
    await sim.sweep();
  }
  for (const job of jobs) expect((await sim.report(job)).error).toBeUndefined();
}

/** Membership can change only on these days, so they and the days before them stand for every day. */
function tellingDays(steps: Step[]): string[] {
  const turning = steps.flatMap(({ day, spans }) => [
    day,
    ...spans.flatMap(({ start, end }) => (end ? [start, shifted(end, 1)] : start)),
  ]);
  return [...new Set(turning.flatMap((day) => [shifted(day, -1), day]))].filter((day) => day >= FIRST_DAY);
}

function expectedOn(steps: Step[], day: string): string[] {
  const { spans } = steps.findLast((step) => step.day <= day);
  const covering = spans.filter(({ start, end = day }) => start <= day && day <= end);
  return [...new Set(covering.map(({ who, doctor }) => `${who} ${doctor}`))].sort();
}

async function foundOn(sim: Sim, day: string): Promise<string[]> {
  const lines = await allLines(sim.read, `Group/r/$members?on=${day}`);
  const pairs = lines.flatMap(({ memberId, providerId }) =>
    providerId.split('; ').map((one: string) => `${memberId} ${one}`),
  );
  return [...new Set<string>(pairs)].sort();
}

test('one history gives the same members on every day as full CSVs, as a CSV and its changes, and as 834s', async () => {
  const histories = fc.array(fc.array(wish, { maxLength: 7 }), { minLength: 2, maxLength: 4 });
  const holds = fc.asyncProperty(histories, fc.nat(), async (wishes, seed) => {
    const random = seededRandom(seed);
    const steps = stepsOf(wishes);
    const forms: Record<string, File[]> = {
      'full CSVs': steps.map(fullCsv),
      'CSVs of changes': steps.map((step, index) => (index === 0 ? fullCsv(step) : changesCsv(step))),
      '834s': steps.map((step, index) => x12File(step, index === 0 ? 'full' : 'changes', random)),
    };
    for (const [form, files] of Object.entries(forms)) {
      using sim = simulation();
      const hasChanges = form !== 'full CSVs';
      await importAll(sim, files, random, hasChanges);

      for (const day of tellingDays(steps)) {
        expect(await foundOn(sim, day), `${form}, on ${day}`).toEqual(expectedOn(steps, day));
      }
      if (!hasChanges) continue;
      const last = steps.at(-1);
      const { text, options } = form === '834s' ? x12File(last, 'full', random) : fullCsv(last);
      const agreeing = await sim.import(text, { roster: 'r', ...options });
      expect(agreeing, form).toMatchObject({ groups: [], counts: { updated: 0 }, reconciliation: { agrees: true } });
    }
  });
  const numRuns = bySuite({ usual: 4, slow: 40 });
  await fc.assert(holds, { numRuns, seed: 28, endOnFailure: true });
}, 600_000);
