import { errorFinding, type Finding } from '../../../fhir/finding.ts';
import type { JsonObject } from '../../../json/value.ts';
import type { Contents } from '../../inputs/input.ts';

/** This much of a Binary's data is decoded, to see whether it has resources. */
const HEAD_CHARACTERS = 4096;

/** For a line that is a Binary of NDJSON. It may be an old export that a server still had, so it is not opened. */
export function wrappedFault(resource: JsonObject, { type }: Contents): Finding[] {
  if (type === 'Binary' || !wrapsResources(resource)) return [];
  const detail =
    'They are read only from a file that is this Binary alone, with its data whole. Save it so, or download it with Accept: application/fhir+ndjson.';
  return [errorFinding('binary-ndjson', undefined, 'The line is a Binary that holds resources as NDJSON', detail)];
}

/** Whether a resource is a Binary that holds resources as NDJSON. */
export function wrapsResources(resource: JsonObject): boolean {
  if (resource.resourceType !== 'Binary') return false;
  const { contentType } = resource;
  if (typeof contentType !== 'string' || !/ndjson/i.test(contentType)) return false;
  if (/fhir\+ndjson/i.test(contentType)) return true;
  const head = base64Of(resource)?.slice(0, HEAD_CHARACTERS) ?? '';
  return Buffer.from(head, 'base64').includes('"resourceType"');
}

/** A Binary's `data`, which STU3 calls `content`. */
export function base64Of({ data, content }: JsonObject): string | undefined {
  const base64 = data ?? content;
  return typeof base64 === 'string' ? base64 : undefined;
}
