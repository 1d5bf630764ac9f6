import type { Maintenance } from '../../shared/imports/formats/x12/codes.ts';
import type { X12Report } from '../../shared/imports/formats/x12/report.ts';
import type { SheetReport } from '../../shared/imports/reports/report.ts';
import { number, plural } from './output.ts';

const KINDS = { full: 'a full 834', changes: 'an 834 of changes' };
const NOUNS: [Maintenance, string][] = [
  ['add', 'add'],
  ['change', 'change'],
  ['end', 'termination'],
  ['cancel', 'cancellation'],
  ['reinstate', 'reinstatement'],
  ['audit', 'audit'],
];

/** How an 834 was read. `dayText` says which day it is for. */
export function x12Lines(report: SheetReport, x12: X12Report, dayText: string): string[] {
  const { file, rows, repeated = 0, columns, unused, idSystem } = report;
  const lines = [`Read ${plural(rows, 'member')} of ${file}, ${KINDS[x12.contents]}${dayText}`];
  const counts = NOUNS.flatMap(([action, noun]) => {
    const count = x12.actions[action];
    return count && (action !== 'audit' || count < rows) ? plural(count, noun) : [];
  });
  if (counts.length > 0) lines.push(`  ${counts.join(', ')}`);
  if (rows > 0) lines.push(`  ids from ${columns.member}${x12.hasSsnIds ? ', with SSNs hidden' : ''}`);
  if (unused.length > 0) lines.push(`  not used: ${unused.join(', ')}`);
  if (idSystem) lines.push(`  members are the Patients with identifiers of ${idSystem}`);
  if (x12.dependants > 0) lines.push(`  ${plural(x12.dependants, 'dependant')} among them`);
  if (x12.sets > 1) lines.push(`  in ${number(x12.sets)} sets`);
  if (repeated > 0) lines.push(`  ${plural(repeated, 'repeat')} among them`);
  return lines;
}
