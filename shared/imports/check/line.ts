import { isUtf8 } from 'node:buffer';
import { errorFinding, type Finding } from '../fhir/finding.ts';
import { checkIdentity } from '../fhir/identity.ts';
import { isSpace, skipSpace } from '../json/bytes.ts';
import { isObject, quote } from '../json/value.ts';
import type { ByteRange } from '../platform/ports.ts';

/** One thing found on a line, and where in the line it is. */
export interface Checked extends ByteRange {
  /** `Type/id`. Absent when it is rejected. */
  key?: string;
  findings: Finding[];
}

/** Nothing for a blank line. */
export function checkLine(line: Buffer): Checked[] {
  const start = skipSpace(line, 0);
  let end = line.length;
  while (end > start && isSpace(line[end - 1])) end--;
  if (start === end) return [];
  const reject = (finding: Finding): Checked[] => [{ start, end, findings: [finding] }];
  if (!isUtf8(line))
    return reject(errorFinding('structure', undefined, 'The line is not UTF-8', 'Save the file as UTF-8.'));
  let value: unknown;
  try {
    value = JSON.parse(line.toString('utf8', start, end));
  } catch {
    return reject(
      errorFinding('structure', undefined, 'The line is not valid JSON', 'Each line must be one resource.'),
    );
  }
  if (!isObject(value)) {
    return reject(errorFinding('structure', undefined, 'The line is not a JSON object', `Found ${quote(value)}.`));
  }
  const finding = checkIdentity(value);
  return finding ? reject(finding) : [{ start, end, key: `${value.resourceType}/${value.id}`, findings: [] }];
}
