import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { warningFinding } from '../../fhir/finding.ts';
import type { NamedRule } from '../../fhir/rules.ts';
import { JobFailure } from '../../jobs/job.ts';
import type { SheetField } from '../../jobs/options.ts';
import { openProperty } from '../../json/spans.ts';
import { quote } from '../../json/value.ts';
import { originPrefix } from '../../ndjson/origin.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { type Attribution, attributionOf, folded } from './attribution.ts';
import { zerosDigest } from './choices.ts';
import type { DateRules } from './dates.ts';
import { isNpi, type RosterResources } from './resources.ts';
import type { DateField } from './survey.ts';
import { type Cells, cellName, type Head } from './table.ts';

const MOST_NOTICES = 1000;
/** When zeros are lost, they all are, so a sample shows it. */
const MOST_ZERO_LED = 1000;

export interface Table {
  file: string;
  head: Head;
  rows(): AsyncIterable<Cells[]>;
  dates: Record<DateField, DateRules>;
}

export interface Checked {
  rows: number;
  notices: Notice[];
  zeroLed: string[];
}

/** Twelve bytes, which is what lets a million rows be told apart in memory. */
const digestOf = (...cells: (string | undefined)[]): string =>
  hash('sha256', cells.map((cell = '') => folded(cell)).join('\n'), 'binary').slice(0, 12);

/** True the first time that it is given these cells. */
function firstTimes(): (...cells: (string | undefined)[]) => boolean {
  const seen = new Set<string>();
  return (...cells) => seen.size < seen.add(digestOf(...cells)).size;
}

/** Finds what a table's sender should be told. `zeroLedBefore` is last month's `zeroLed`. */
export async function checkRows({ file, head, rows, dates }: Table, zeroLedBefore: string[]): Promise<Checked> {
  const checked: Checked = { rows: 0, notices: [], zeroLed: [] };
  const hasNpis = /npi/i.test(head.headers[head.places.provider ?? -1] ?? '');
  const before = new Set(zeroLedBefore);
  const people = new Map<string, string>();
  const shortened: [id: string, row: number][] = [];
  let [omitted, last]: [number, Cells | undefined] = [0, undefined];
  function warn(rule: NamedRule, line: number, problem: string, detail: string): void {
    if (rule === 'sheet-cell' && checked.notices.length >= MOST_NOTICES) omitted++;
    else checked.notices.push({ file, line, offset: 0, finding: warningFinding(rule, undefined, problem, detail) });
  }

  function compare({ member, name, birthDate = '' }: Attribution, row: number): void {
    const given = name?.given?.[0] ?? name?.text;
    const own = [row, birthDate, given ? crc32(given.toUpperCase()) : ''];
    const key = digestOf(member);
    const [firstRow, ...first] = people.get(key)?.split(' ') ?? [];
    if (!firstRow) return void people.set(key, own.join(' '));
    const differences = first.filter((one, at) => one && own[at + 1] && one !== `${own[at + 1]}`).length;
    const where = `${cellName(head, 'member', row)} has the id of row ${firstRow}`;
    if (differences === 2)
      throw new JobFailure(
        `In ${file}, ${where}, with another name and birth date. Name a column that tells people apart with --column member=HEADER.`,
      );
    if (differences === 1)
      warn(
        'sheet-cell',
        row,
        'Two rows of one member disagree on the name or the birth date',
        `The first counts: ${where}.`,
      );
  }

  for await (const some of rows()) {
    for (const cells of some) {
      const onBad = (field: SheetField, problem: string, found: string): void =>
        warn(
          'sheet-cell',
          cells.row,
          `A cell under ${quote(head.headers[head.places[field] ?? 0])} ${problem}`,
          `Found ${found} in ${cellName(head, field, cells.row)}. The member stays, without it.`,
        );
      const row = attributionOf(cells, dates, onBad);
      compare(row, cells.row);
      if (hasNpis && row.provider && !isNpi(row.provider))
        warn(
          'sheet-cell',
          cells.row,
          'An NPI does not have ten digits',
          `Found ${quote(row.provider)} in ${cellName(head, 'provider', cells.row)}. It is taken as written.`,
        );
      const isZeroLed = /^0\d+$/.test(row.member);
      if (isZeroLed && checked.zeroLed.length < MOST_ZERO_LED) checked.zeroLed.push(zerosDigest(row.member));
      if (!isZeroLed && before.size > 0 && before.has(zerosDigest(row.member))) shortened.push([row.member, cells.row]);
      checked.rows++;
      last = cells;
    }
  }

  // An id that is still there with its zeros is somebody else's.
  const lost = shortened.filter(([id]) => !checked.zeroLed.includes(zerosDigest(id)));
  for (const [id, row] of lost.slice(0, 20))
    warn(
      'sheet-zeros',
      row,
      'A member id has lost its leading zeros since the last file',
      `It is ${quote(id)}, in ${cellName(head, 'member', row)}. The member counts as having left, and another as having joined. Get the file again, and keep that column as text.`,
    );
  if (last?.isShort)
    warn('sheet-cut', last.row, 'The last row has fewer cells than the header', 'The file may be cut off.');
  const more = warningFinding(
    'sheet-cell',
    undefined,
    'More cells cannot be read',
    `There are ${omitted} beside those listed.`,
  );
  if (omitted > 0) checked.notices.push(noticeOf(file, more));
  return checked;
}

/** The lines of a table's people and then of its Group, each with the row that it is from. */
export async function* convertRows({ head, rows, dates }: Table, make: RosterResources): AsyncGenerator<Buffer> {
  const origin = (row: number): string => originPrefix({ line: row - 1, offset: 0 });
  let isFirst = firstTimes();
  for await (const some of rows()) {
    const lines = some.flatMap((cells) => {
      const row = attributionOf(cells, dates);
      const doctor = row.provider ?? row.providerName;
      return [
        isFirst('member', row.member) && make.patient(row),
        doctor && isFirst('provider', doctor) && make.practitioner(row),
        row.coverage && isFirst('coverage', row.member, row.coverage) && make.coverage(row),
      ].flatMap((resource) => (resource ? `${origin(cells.row)}${JSON.stringify(resource)}\n` : []));
    });
    yield Buffer.from(lines.join(''));
  }

  isFirst = firstTimes();
  let separator = `${origin(head.row)}${openProperty(JSON.stringify(make.group()), 'member')}[`;
  for await (const some of rows()) {
    const entries = some
      .map((cells) => attributionOf(cells, dates))
      .filter((row) => isFirst(row.member, row.provider ?? row.providerName, row.coverage, row.start, row.end))
      .map((row) => JSON.stringify(make.member(row)));
    if (entries.length === 0) continue;
    yield Buffer.from(separator + entries.join());
    separator = ',';
  }
  yield Buffer.from(']}\n');
}
