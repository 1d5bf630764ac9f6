import { type Finding, warningFinding } from '../../fhir/finding.ts';
import { outcomeText } from '../../fhir/operation-outcome.ts';
import { LF } from '../../json/bytes.ts';
import { DEFAULT_MAX_DEPTH } from '../../json/limits.ts';
import { lines } from '../../ndjson/lines.ts';
import { readOrigin } from '../../ndjson/origin.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { Contents } from '../inputs/input.ts';
import type { Position } from '../reports/issue-log.ts';

/** A warning about a file, and not about a line that is counted. */
export interface Notice extends Position {
  finding: Finding;
}

const MAX_QUOTED_ERRORS = 20;
/** This much of an error file is kept, which is enough for those. */
const KEPT_BYTES = 1024 * 1024;
const EXPORT_ERROR = 'The export reported an error, so it may be incomplete';

export function noticeOf(file: string, finding: Finding): Notice {
  return { file, line: 1, offset: 0, finding };
}

export function missingNotice(file: string, { errors }: Contents): Notice {
  if (errors) return noticeOf(file, exportError(EXPORT_ERROR, 'The file that says what it was could not be read.'));
  const problem = 'A file that the manifest lists is not there';
  return noticeOf(file, warningFinding('missing-file', undefined, problem, 'Download it, and import again.'));
}

/** Quotes the first errors of an export's error file, and counts the rest. `copy` has its lines, with their origins. */
export async function errorNotices(file: string, copy: AsyncIterable<Buffer>): Promise<Notice[]> {
  const kept: Buffer[] = [];
  let bytesRead = 0;
  let errorCount = 0;
  for await (const chunk of copy) {
    if (bytesRead < KEPT_BYTES) kept.push(chunk);
    bytesRead += chunk.length;
    for (let at = chunk.indexOf(LF); at !== -1; at = chunk.indexOf(LF, at + 1)) errorCount++;
  }

  const text = Buffer.concat(kept);
  const quoted = lines(text).take(MAX_QUOTED_ERRORS);
  const notices = Array.from(quoted, ({ start, end }) => quoteError(file, text.subarray(start, end)));
  if (errorCount > notices.length) {
    notices.push(noticeOf(file, exportError('The export reported more errors', `The file has ${errorCount} in all.`)));
  }
  return notices;
}

function quoteError(file: string, line: Buffer): Notice {
  const origin = readOrigin(line);
  const { value } = parseObject(line.subarray(origin.length), DEFAULT_MAX_DEPTH);
  const detail = value?.issue ? outcomeText(value) : 'Its line is no OperationOutcome that can be read.';
  return { file, line: origin.line + 1, offset: origin.offset, finding: exportError(EXPORT_ERROR, detail) };
}

function exportError(problem: string, detail: string): Finding {
  return warningFinding('export-error', undefined, problem, detail);
}
