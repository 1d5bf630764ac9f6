import { warningFinding } from '../../fhir/finding.ts';
import { quote } from '../../json/value.ts';
import type { Notice } from '../unpack/notices.ts';
import type { Choices } from './choices.ts';
import { type Columns, candidatesFor } from './columns.ts';
import type { RosterSheet } from './member-rows.ts';

/**
 * The choices by which a roster's file is read. If its earlier files were read without a practice, it does not start to
 * read one by itself, since everybody would seem to have moved.
 */
export function withoutNewPractice(choices: Choices, earlier: Choices): Choices {
  const isFirstFile = earlier.columns.member === undefined;
  if (isFirstFile) return choices;
  const columns = { ...choices.columns };
  columns.practice ??= '';
  // Beside an id, the name does not tell practices apart.
  if (columns.practice === '') columns.practiceName ??= '';
  return { ...choices, columns };
}

/** Warns of a column that `withoutNewPractice` has left unused. */
export function unusedPracticeNotices({ file, head }: RosterSheet, chosen: Columns): Notice[] {
  for (const field of ['practice', 'practiceName'] as const) {
    if (chosen[field] !== undefined || head.columnIndexes[field] !== undefined) continue;
    const [index] = candidatesFor(field, head.headers, chosen);
    if (index === undefined) continue;
    const problem = "A practice column is not read, since the roster's earlier files were read without it";
    const flag = quote(`${field}=${head.headers[index]}`);
    const detail = `Give --column ${flag} to read it. Everybody then counts as having moved, once. Give --column ${field}= to leave it out for good.`;
    return [{ file, line: head.row, offset: 0, finding: warningFinding('sheet-column', undefined, problem, detail) }];
  }
  return [];
}
