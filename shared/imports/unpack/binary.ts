import { errorFinding, type Finding, warningFinding } from '../../fhir/finding.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { skipPadding } from '../../json/bytes.ts';
import type { JsonObject } from '../../json/value.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { Contents } from '../inputs/input.ts';

/** HAPI FHIR keeps each file of an export as a Binary, and gives a client that asks for JSON the Binary and not the file. */

const HEAD_BYTES = 4096;

export const UNWRAPPED: Finding = warningFinding(
  'binary-unwrapped',
  undefined,
  'The file is one Binary that holds NDJSON',
  'Its resources are imported in its place. To store the Binary instead, give --allow binary-ndjson.',
);

/** Whether a file that starts like this is worth holding whole, to see if it is such a Binary. */
export function mayBeWrapped(sample: Buffer, { type }: Contents, { allow }: JobOptions): boolean {
  // `--allow all` is for loading more, so it does not turn this off.
  if (type === 'Binary' || allow?.includes('binary-ndjson')) return false;
  const head = sample.toString('latin1', 0, HEAD_BYTES);
  const contentType = /"contentType"\s*:\s*"([^"]*)"/.exec(head)?.[1];
  // Its data may come first.
  return contentType === undefined ? /"resourceType"\s*:\s*"Binary"/.test(head) : /ndjson/i.test(contentType);
}

/** The NDJSON in a file that is one such Binary and nothing else. */
export function unwrap(file: Buffer, { maxDepth }: JobOptions): Buffer | undefined {
  const parsed = parseObject(file.subarray(skipPadding(file, 0)), maxDepth);
  if (parsed.fault || !wrapsResources(parsed.value)) return undefined;
  const base64 = base64Of(parsed.value)?.replace(/\s/g, '');
  if (base64 === undefined) return undefined;
  const content = Buffer.from(base64, 'base64');
  // Node passes over what is not base64, and a damaged file would seem whole.
  return content.toString('base64') === base64 ? content : undefined;
}

/** For such a Binary that has come as a line. It may be an old export that a server still had, so it is not opened. */
export function wrappedFault(resource: JsonObject, { type }: Contents): Finding[] {
  if (type === 'Binary' || !wrapsResources(resource)) return [];
  const detail =
    'They are read only from a file that is this Binary alone, with its data whole. Save it so, or download it with Accept: application/fhir+ndjson.';
  return [errorFinding('binary-ndjson', undefined, 'The line is a Binary that holds resources as NDJSON', detail)];
}

function wrapsResources(resource: JsonObject): boolean {
  if (resource.resourceType !== 'Binary') return false;
  const { contentType } = resource;
  if (typeof contentType !== 'string' || !/ndjson/i.test(contentType)) return false;
  if (/fhir\+ndjson/i.test(contentType)) return true;
  return Buffer.from(base64Of(resource)?.slice(0, HEAD_BYTES) ?? '', 'base64').includes('"resourceType"');
}

/** STU3 calls it `content`. */
function base64Of({ data, content }: JsonObject): string | undefined {
  const base64 = data ?? content;
  return typeof base64 === 'string' ? base64 : undefined;
}
