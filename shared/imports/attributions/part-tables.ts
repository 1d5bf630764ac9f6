import { type Job, JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { SheetReport } from '../reports/report.ts';
import { plainHeader } from '../sheets/headers.ts';
import type { PreparedSheet } from '../sheets/sheet.ts';
import { ASK, wordsApart } from './parts.ts';
import type { RosterPart } from './roster.ts';

const NOT_MEMBERS =
  /(?<![a-z])(?:(?<!(?:long|short).?)term(?:s|ed|d|inated|inations?)?|dis.?enroll?[a-z]*|inactives?|deceased|deaths?|died|dropped|drops|removed|removals?|deleted|deletes|deletions?|cancell?(?:ed|ations?)|excluded|exclusions?|ineligibles?|former|expired|lapsed|leavers|opt(?:ed)?.?outs?|unattributed|unassigned|prospects|wait.?list|errors|reject(?:s|ed))(?![a-z])/;
const OTHER_TABLE =
  /(?<![a-z])(?:providers?|physicians?|practitioners?|doctors?|pcps?|facilities|pharmacies|claims?|contacts|staff)(?![a-z])/;

interface Table {
  file: string;
  sheet: string | undefined;
  /** An 834 has none. */
  headers: string[];
}

/** Fails the job if one of a day's files may be another table than the members', such as their providers or who has left. */
export function checkPartTables({ options }: Job, parts: RosterPart[], sheets: PreparedSheet[]): void {
  if (options.parts || parts.length < 2) return;
  const sheetsByFile = new Map(sheets.map((sheet) => [sheet.report.file, sheet]));
  const tables = parts.map(({ label, source }): Table => {
    const sheet = source.hasSegments ? undefined : sheetsByFile.get(label.name);
    return {
      file: label.name,
      sheet: sheet?.report.sheet,
      headers: sheet ? headersOf(sheet.report, sheet.choices.kept) : [],
    };
  });
  const doubt = doubtOfNames(tables) ?? doubtOfHeaders(tables);
  if (doubt)
    throw new JobFailure(
      `${doubt} Everyone in it would become a member. Leave out each file that does not list members. ${ASK}`,
    );
}

function headersOf({ columns, unused = [] }: SheetReport, kept: string[] = []): string[] {
  return [...Object.values(columns), ...unused, ...kept].filter(Boolean);
}

function doubtOfNames(tables: Table[]): string | undefined {
  const names = tables.map(({ file, sheet = '' }) => {
    // The name of a zip or a folder that has them all says nothing of any one.
    const own = file.split(/[/\\]/).filter((name) => !tables.every((table) => table.file.includes(`${name}/`)));
    return wordsApart(`${own.join(' ')} ${sheet}`).toLowerCase();
  });
  // A roster may be cut by provider, with each part named so.
  const areAllNamedSo = names.every((name) => OTHER_TABLE.test(name));
  for (const [index, name] of names.entries()) {
    const word = NOT_MEMBERS.exec(name) ?? (areAllNamedSo ? null : OTHER_TABLE.exec(name));
    if (word)
      return `${tables[index]?.file} may be no part of the roster, since its name or its sheet's says ${quote(word[0])}.`;
  }
  return undefined;
}

function doubtOfHeaders([first, ...others]: Table[]): string | undefined {
  if (!first) return undefined;
  for (const other of others) {
    const extra = headerOnlyIn(other, first);
    const lacking = headerOnlyIn(first, other);
    const start = `${other.file} may be another table than ${first.file}, since it`;
    if (extra !== undefined) return `${start} alone has the column ${quote(extra)}.`;
    if (lacking !== undefined) return `${start} lacks the column ${quote(lacking)}.`;
  }
  return undefined;
}

function headerOnlyIn(table: Table, other: Table): string | undefined {
  const theirs = new Set(other.headers.map(plainHeader));
  return table.headers.find((header) => !theirs.has(plainHeader(header)));
}
