import { hash } from 'node:crypto';
import { warningFinding } from '../../fhir/finding.ts';
import { type JobOptions, SHEET_FIELDS } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import { type Notice, noticeOf } from '../unpack/notices.ts';
import { contentsQuestion, mayBeAction } from './actions.ts';
import {
  type Choices,
  type Columns,
  flaggedChoices,
  type Layout,
  overrideChoices,
  type Remembered,
} from './choices.ts';
import { candidatesFor, columnsNamed, normalisedHeader } from './columns.ts';
import { findHeader } from './rows/header.ts';
import { rowChoicesOf } from './rows/row-choices.ts';
import { isValue } from './rows/shape.ts';
import { pickSheet, readTopRows, type Sheet, type SheetRow, takeTopRows, type Workbook } from './workbook.ts';

/**
 * A payer's full files and its files of changes have different headers, and may go to one folder. So a roster keeps a
 * _layout_ for each set of headers whose contents it has been told. Its own choices are those of its full files.
 */

const MAX_LAYOUTS = 8;
const DIGEST_CHARACTERS = 16;

/** How one file is to be read, as far as the roster's earlier files decide that. */
export interface FoundLayout {
  /** The same workbook, whose rows are all still to be read. */
  workbook: Workbook;
  /** Before the job's flags. `contents` is absent if nothing says. */
  earlier: Choices;
  notices: Notice[];
}

interface Top {
  headers: string[];
  rows: SheetRow[];
}

/** It is stored, so its form must not change. */
function digestOfHeaders(headers: string[]): string {
  const text = headers.filter(Boolean).map(normalisedHeader).sort().join('\n');
  return hash('sha256', text, 'base64').slice(0, DIGEST_CHARACTERS);
}

/** Looks at a file's headers. It fails if they have an action column, and nothing says what the file holds. */
export async function findLayout(
  file: string,
  opened: Workbook,
  stored: Remembered,
  options: JobOptions,
): Promise<FoundLayout> {
  const { workbook, topRowsOf } = await withTopRows(opened);
  const flagged = flaggedChoices(options);
  async function topUnder(earlier: Choices): Promise<Top | undefined> {
    const choices = overrideChoices(earlier, flagged);
    const { sheet } = await pickSheet(workbook, choices, flagged);
    const rows = sheet ? await topRowsOf(sheet) : [];
    const header = findHeader(rows, choices, rowChoicesOf(options, choices.rows));
    return header && { headers: header.headers, rows: rows.filter(({ number }) => number > header.row) };
  }

  const { layouts = [] } = stored;
  const ofFull = withMemberColumn(stored);
  for (const { headers, choices } of options.contents === 'full' ? [] : layouts) {
    const top = choices && (await topUnder(choices));
    if (!top || digestOfHeaders(top.headers) !== headers) continue;
    const mayBeFull = !options.contents && !choices.columns.action && headers === stored.fullHeaders;
    const earlier: Choices = { ...choices, contents: 'changes', idSystem: stored.idSystem };
    return { workbook, earlier, notices: mayBeFull ? [sameHeadersNotice(file)] : [] };
  }

  const anew = { ...ofFull, sheet: undefined, rows: undefined };
  if (options.contents === 'changes') {
    const top = await topUnder(anew);
    return { workbook, earlier: forChanges(anew, top?.headers ?? []), notices: [] };
  }
  const top = (await topUnder(ofFull)) ?? (await topUnder(anew));
  const digest = top && digestOfHeaders(top.headers);
  const contents = options.contents ?? layouts.find(({ headers, choices }) => headers === digest && !choices)?.contents;
  if (top && !contents) refuseActions(file, top, overrideChoices(ofFull, flagged), flagged);
  return { workbook, earlier: { ...ofFull, contents }, notices: [] };
}

/** Every file of a roster must give the same ids, so a new layout starts with the member column of the last one. */
function withMemberColumn(stored: Remembered): Choices {
  const member = stored.columns.member ?? stored.layouts?.find(({ choices }) => choices)?.choices?.columns.member;
  return member === undefined ? stored : { ...stored, columns: { ...stored.columns, member } };
}

/** Changes are read as the full file is, as far as they have its columns. */
function forChanges(ofFull: Choices, headers: string[]): Choices {
  const columns: Columns = {};
  for (const field of SHEET_FIELDS) {
    const name = ofFull.columns[field];
    if (name === undefined || field === 'action') continue;
    const hasIt = headers.some((header) => normalisedHeader(header) === normalisedHeader(name));
    if (field === 'member' || name === '' || hasIt) columns[field] = name;
  }
  return {
    ...ofFull,
    contents: 'changes',
    columns,
    settled: { ...ofFull.settled, action: undefined },
    kept: ofFull.kept?.filter((name) => columnsNamed(name, headers).length > 0),
  };
}

/** This is asked first, since a file of changes may also lack columns that the full file has. */
function refuseActions(file: string, { headers, rows }: Top, choices: Choices, flagged: Choices): void {
  if (flagged.columns.action === '') return;
  const [index] = candidatesFor('action', headers, choices);
  if (index === undefined) return;
  const header = quote(headers[index]);
  const values = rows.map(({ cells }) => cells[index] ?? '').filter(isValue);
  const isNamed = Boolean(choices.columns.action || choices.actions?.length);
  const cell = isNamed ? values[0] : values.find(mayBeAction);
  if (cell !== undefined) throw contentsQuestion(file, `the column ${header} has ${quote(cell)}`);
  if (rows.every(({ cells }) => !cells.some(isValue))) throw contentsQuestion(file, `there is a column ${header}`);
}

function sameHeadersNotice(file: string): Notice {
  const problem = "The file is read as changes, and has the headers of the roster's full file";
  const detail =
    'Nobody leaves by being left out of it. If it is the whole roster, import it again with --contents full';
  return noticeOf(file, warningFinding('sheet-column', undefined, problem, detail));
}

/** A text's rows can be read only once, so its first ones are held for the next reader. */
async function withTopRows(
  workbook: Workbook,
): Promise<{ workbook: Workbook; topRowsOf(sheet: Sheet): Promise<SheetRow[]> }> {
  const [text] = workbook.sheets;
  if (!workbook.isText || !text) return { workbook, topRowsOf: readTopRows };
  const rest = text.rows()[Symbol.asyncIterator]();
  const top = await takeTopRows(rest);
  const held = top.values();
  // A generator around the rest would cost each row a further promise.
  const rows: AsyncIterator<SheetRow> = {
    next() {
      const first = held.next();
      return first.done ? rest.next() : Promise.resolve(first);
    },
    return: rest.return?.bind(rest),
  };
  const sheet: Sheet = { ...text, rows: () => ({ [Symbol.asyncIterator]: () => rows }) };
  return { workbook: { ...workbook, sheets: [sheet] }, topRowsOf: async () => top };
}

/** What the roster is to remember once a file with these headers, read by these choices, has been stored. */
export function withLayout(stored: Remembered, used: Choices, headers: string[]): Remembered {
  const { contents, layouts: _layouts, fullHeaders: _fullHeaders, ...choices } = used;
  const digest = digestOfHeaders(headers);
  const own: Layout[] = [];
  if (contents) own.push({ headers: digest, contents, choices: contents === 'changes' ? choices : undefined });
  const layouts = joinLayouts([...own, ...(stored.layouts ?? [])]);
  if (contents !== 'changes') return { ...choices, layouts, fullHeaders: digest };
  const kept = [...new Set([...(stored.kept ?? []), ...(choices.kept ?? [])])];
  return { ...overrideChoices(stored, { columns: {} }), idSystem: choices.idSystem, kept, layouts };
}

/** Of two for the same headers, the first counts. */
export function joinLayouts(layouts: Layout[]): Layout[] | undefined {
  const distinct = layouts.filter(
    (one, index) => layouts.findIndex(({ headers }) => headers === one.headers) === index,
  );
  return distinct.length > 0 ? distinct.slice(0, MAX_LAYOUTS) : undefined;
}
