import { canonical } from '../shared/json/canonical.ts';
import { isObject, type JsonObject, printable } from '../shared/json/value.ts';
import {
  ATTRIBUTED_PROVIDER,
  COVERAGE_REFERENCE,
  extensionTargets,
  withoutChangeType,
} from '../shared/rosters/member.ts';
import type { ChangeCounts } from '../shared/rosters/member-diff.ts';
import { number } from './output.ts';

interface Change {
  change: keyof ChangeCounts;
  member: JsonObject;
  previous?: JsonObject;
}

const HEADINGS = ['CHANGE', 'MEMBER', 'PROVIDER', 'COVERAGE', 'PERIOD'];

export function countsText({ added, removed, changed }: ChangeCounts): string {
  return `${number(added)} added, ${number(removed)} removed, ${number(changed)} changed`;
}

/** Member changes for people, a page at a time. The first page sets the widths of the columns. */
export class ChangeTable {
  readonly #counts = { added: 0, removed: 0, changed: 0 };
  #widths: number[] | undefined;

  /** `lines` are those of `changes --json`. */
  rows(lines: string[]): string {
    const changes = lines.map((line): Change => JSON.parse(line));
    for (const { change } of changes) this.#counts[change]++;
    const rows = changes.map(cellsOf).sort((a, b) => `${a}`.localeCompare(`${b}`));
    if (!this.#widths && rows.length > 0) {
      rows.unshift(HEADINGS);
      this.#widths = HEADINGS.map((_, column) =>
        rows.reduce((most, row) => Math.max(most, row[column]?.length ?? 0), 0),
      );
    }
    const aligned = (row: string[]): string =>
      row.map((cell, column) => cell.padEnd(Math.min(this.#widths?.[column] ?? 0, 60))).join('  ');
    return rows.map((row) => `${aligned(row).trimEnd()}\n`).join('');
  }

  totals(): string {
    return countsText(this.#counts);
  }
}

function cellsOf({ change, member, previous }: Change): string[] {
  const targets = (url: string): string => extensionTargets(member, url).join(' ') || '-';
  const when = periodOf(member) + (previous ? ` (${differenceOf(member, previous)})` : '');
  return [change, nameOf(member.entity), targets(ATTRIBUTED_PROVIDER), targets(COVERAGE_REFERENCE), when].map(
    printable,
  );
}

function nameOf(entity: unknown): string {
  const { reference, identifier, display = '-' } = isObject(entity) ? entity : {};
  if (reference === undefined && isObject(identifier)) return `${identifier.system ?? ''}|${identifier.value ?? ''}`;
  return String(reference ?? display);
}

function periodOf({ period }: JsonObject): string {
  if (!isObject(period)) return '-';
  return [period.start && `from ${period.start}`, period.end && `to ${period.end}`].filter(Boolean).join(' ');
}

function differenceOf(member: JsonObject, previous: JsonObject): string {
  if (periodOf(member) !== periodOf(previous)) return `was ${periodOf(previous)}`;
  const [is, was] = [withoutChangeType(member), withoutChangeType(previous)];
  const keys = Object.keys({ ...is, ...was }).filter(
    (key) => canonical(is[key] ?? null) !== canonical(was[key] ?? null),
  );
  return `differs in ${keys.join(', ') || 'the precision of a number'}`;
}
