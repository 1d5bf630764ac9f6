import { errorFinding, type Finding } from '../../fhir/finding.ts';
import { isResourceKey, splitKey } from '../../fhir/values/identity.ts';
import { isObject, type JsonObject } from '../../json/value.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { storedKey } from '../namespace/ids.ts';
import { type CheckedLine, type LineRules, rejected } from './checked-line.ts';
import { forbidden } from './refusal.ts';

type Deletion = Omit<CheckedLine, keyof ByteRange>;

export function checkDeletion(sendersKey: string, { sender, namespace }: LineRules): Deletion {
  const key = storedKey(namespace?.name, sendersKey);
  const { type, id } = splitKey(key);
  const refusal = sender && forbidden(sender, type, id, ['d']);
  return refusal ? { findings: [refusal] } : { key, action: 'delete', findings: [] };
}

/** A line that is marked as deleted has none of its resource's required elements, so only its key is checked. */
export function checkSoftDeleted({ resourceType, id }: JsonObject, parseFaults: Finding[], rules: LineRules): Deletion {
  if (parseFaults.length === 0 && typeof resourceType === 'string' && typeof id === 'string') {
    const key = `${resourceType}/${id}`;
    if (isResourceKey(key)) return checkDeletion(key, rules);
  }
  const problem = 'The line is marked as deleted, and does not say what it was';
  return { findings: [errorFinding('deletion', undefined, problem, 'It needs a resourceType and an id.')] };
}

/** https://hl7.org/fhir/uv/bulkdata/export.html: a line of a `deleted` file is a Bundle of DELETE requests. */
export function checkDeletionBundle(bundle: JsonObject, start: number, rules: LineRules): CheckedLine[] {
  const bundleEntries = bundle.resourceType === 'Bundle' && Array.isArray(bundle.entry) ? bundle.entry : [];
  const keys = bundleEntries.map(deletedKey).filter((key) => key !== undefined);
  if (keys.length > 0 && keys.length === bundleEntries.length) {
    return keys.map((key) => ({ ...checkDeletion(key, rules), start, end: start }));
  }
  const detail = 'In a "deleted" file each line is a Bundle, and each of its entries a DELETE request with a Type/id.';
  return rejected([errorFinding('deletion', undefined, 'The line is not a Bundle of deletions', detail)]);
}

/** The `Type/id` at the end of a DELETE request's URL. Undefined for anything else. */
function deletedKey(bundleEntry: unknown): string | undefined {
  if (!isObject(bundleEntry) || !isObject(bundleEntry.request)) return undefined;
  if (bundleEntry.request.method !== 'DELETE') return undefined;
  const url = `${bundleEntry.request.url}`;
  if (/[?#]/.test(url)) return undefined;
  const key = url.split('/').slice(-2).join('/');
  return isResourceKey(key) ? key : undefined;
}
