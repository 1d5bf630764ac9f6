import { errorFinding, type Finding } from '../../fhir/finding.ts';
import { type JobOptions, LONGEST_LINE } from '../../jobs/options.ts';

export function tooLong(length: number, { maxLineBytes, maxGroupBytes }: JobOptions): Finding {
  const limits = `The limit is ${maxLineBytes} (--max-line-bytes), or ${maxGroupBytes} for a Group with its members (--max-group-bytes)`;
  const detail = `It has ${length} bytes. ${limits}. Check that each resource ends with a newline.`;
  const finding = errorFinding('too-long', undefined, 'The line is too long', detail);
  const flagWouldHelp = length > maxLineBytes && length <= LONGEST_LINE;
  return flagWouldHelp ? { ...finding, flag: `--max-line-bytes ${LONGEST_LINE}` } : finding;
}
