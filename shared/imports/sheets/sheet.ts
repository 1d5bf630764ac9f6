import { hasGroup } from '../../auth/principal.ts';
import { type JobContext, JobFailure } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { LF } from '../../json/bytes.ts';
import { type PinnedFile, streamFile } from '../inputs/input.ts';
import { storedId } from '../namespace/ids.ts';
import type { Label } from '../plan/layout.ts';
import type { SheetReport } from '../reports/report.ts';
import type { Copies } from '../unpack/copies.ts';
import type { Notice } from '../unpack/notices.ts';
import { fromStart } from '../unpack/stage.ts';
import { type Choices, flaggedChoices, laidOver, type Remembered, rememberedChoices } from './choices.ts';
import { checkRows, convertRows } from './convert.ts';
import type { DateRules } from './dates.ts';
import { RosterResources } from './resources.ts';
import { type DateField, survey } from './survey.ts';
import { type Cells, type Head, readTable, type Workbook } from './table.ts';

/** For a check that stores nothing. */
export const UNNAMED_ROSTER = 'roster';
const ROWS_PER_CHUNK = 1000;

export interface PreparedSheet {
  report: SheetReport;
  /** For the next month, once this one is stored. */
  choices: Remembered;
}

/** The id that the Group is stored under. The ids of its people follow from it, so they need no prefix of their own. */
function rosterOf({ roster = UNNAMED_ROSTER, namespace }: JobOptions): string {
  return storedId(namespace, roster);
}

/** What is chosen for the job's roster, by its flags or from before. */
export async function choicesOf(context: JobContext): Promise<Remembered> {
  const { options, sender } = context.job;
  const roster = rosterOf(options);
  if (sender && !hasGroup(sender, roster)) throw new JobFailure(`The sender has not been granted Group/${roster}.`);
  const earlier = await rememberedChoices(context, roster);
  return { ...laidOver(earlier, flaggedChoices(options)), zeroLed: earlier.zeroLed };
}

/** Turns a workbook's roster into a file of lines. Its cells are copied first, since they are gone through four times. */
export async function prepareSheet(
  context: JobContext,
  copies: Copies,
  label: Label,
  workbook: Workbook,
): Promise<PreparedSheet & { notices: Notice[] }> {
  const { options, admitted } = context.job;
  const file = label.name;
  const roster = rosterOf(options);
  const [choices, flagged] = [await choicesOf(context), flaggedChoices(options)];
  const copy = await copies.stage(file, fromStart(inLines(readTable(file, workbook, choices, flagged))));
  const head = await readHead(context, copy);
  async function* rows(): AsyncGenerator<Cells[]> {
    for await (const line of linesOf(context, copy)) if (line.startsWith('[')) yield JSON.parse(line);
  }

  const orders = await survey(file, head, rows(), choices, flagged);
  const thisYear = new Date(admitted).getUTCFullYear();
  const rules = (field: DateField): DateRules => ({
    order: orders[field],
    is1904: head.is1904,
    thisYear,
    isBirth: field === 'birthDate',
  });
  const table = {
    file,
    head,
    rows,
    dates: { birthDate: rules('birthDate'), start: rules('start'), end: rules('end') },
  };
  const { rows: count, notices, zeroLed } = await checkRows(table, choices.zeroLed ?? []);
  const idSystem = choices.idSystem || undefined;
  const resources = new RosterResources(roster, options.fhirVersion, idSystem);
  await copies.add({ ...label, hasOrigins: true, hasStoredIds: true }, () => convertRows(table, resources));

  const found = Object.entries(head.places).map(([field, place]) => [field, head.headers[place]]);
  const columns: Choices['columns'] = Object.fromEntries(found);
  const [order, another] = new Set(Object.values(orders));
  const dateOrder = another ? undefined : order;
  const unused = head.headers
    .filter((header, place) => header && !Object.values(head.places).includes(place))
    .slice(0, 100);
  return {
    notices,
    report: { file, roster, sheet: head.sheet, headerRow: head.row, rows: count, columns, unused, dateOrder, idSystem },
    choices: {
      ...choices,
      columns: { ...choices.columns, ...columns },
      dateOrder: dateOrder ?? choices.dateOrder,
      zeroLed,
    },
  };
}

/** The head on a line, and then a list of rows on each. */
async function* inLines(table: AsyncIterable<Head | Cells>): AsyncGenerator<Buffer> {
  const line = (value: unknown): Buffer => Buffer.from(`${JSON.stringify(value)}\n`);
  const rows: Cells[] = [];
  for await (const one of table) {
    if ('headers' in one) yield line(one);
    else if (rows.push(one) === ROWS_PER_CHUNK) yield line(rows.splice(0));
  }
  yield line(rows);
}

async function* linesOf(context: JobContext, copy: PinnedFile): AsyncGenerator<string> {
  let rest: Buffer = Buffer.alloc(0);
  for await (const chunk of streamFile(context, copy, { start: 0, end: copy.size })) {
    rest = Buffer.concat([rest, chunk]);
    for (let end = rest.indexOf(LF); end !== -1; end = rest.indexOf(LF)) {
      yield rest.toString('utf8', 0, end);
      rest = rest.subarray(end + 1);
    }
  }
}

async function readHead(context: JobContext, copy: PinnedFile): Promise<Head> {
  for await (const line of linesOf(context, copy)) return JSON.parse(line);
  throw new Error("The copy of a spreadsheet's cells is empty.");
}
