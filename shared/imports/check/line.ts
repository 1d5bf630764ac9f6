import { hash } from 'node:crypto';
import { can, hasGroup, type Principal } from '../../auth/principal.ts';
import type { Permission } from '../../auth/scopes.ts';
import { errorFinding, type Finding } from '../../fhir/finding.ts';
import { idFromDigest, isResourceKey, TYPE_PATTERN } from '../../fhir/identity.ts';
import { canonicalContent } from '../../fhir/meta.ts';
import type { Validator } from '../../fhir/validation/validator.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { CLOSE_OBJECT, isSpace, OPEN_OBJECT, skipPadding } from '../../json/bytes.ts';
import { valueEnd } from '../../json/spans.ts';
import { isObject, type JsonObject, objectsIn, quote } from '../../json/value.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Contents } from '../input.ts';

/** What a valid line asks for, other than to be stored as it is. */
export type Action = 'add-id' | 'delete';

/** One resource or deletion found on a line, and where in the line it is. */
export interface Checked extends ByteRange {
  /** `Type/id`. Absent when it is rejected. */
  key?: string;
  action?: Action;
  findings: Finding[];
}

export interface LineRules extends Contents {
  options: JobOptions;
  validate: Validator;
  /** Absent for an operator. */
  sender?: Principal;
}

/** What `copy` on Windows leaves at the end of joined files. */
const END_OF_FILE_MARK = 0x1a;

export function rejected(findings: Finding[]): Checked[] {
  return [{ start: 0, end: 0, findings }];
}

/** Nothing for a blank line, and several for one on which files without a final newline were joined. */
export function checkLine(line: Buffer, rules: LineRules): Checked[] {
  const start = skipPadding(line, 0);
  let end = line.length;
  while (end > start && (isSpace(line[end - 1]) || line[end - 1] === END_OF_FILE_MARK)) end--;
  if (start === end) return [];
  const parsed = parseObject(line.subarray(start, end), rules.options.maxDepth);
  if (!parsed.fault) return checkResource(parsed.value, parsed.text, line, { start, end }, rules);

  const parts = joinedObjects(line, start, end);
  if (parts.length < 2) return rejected([parsed.fault]);
  return parts.flatMap((part) =>
    checkLine(line.subarray(part.start, part.end), rules).map((checked) => ({ ...checked, ...part })),
  );
}

/** The objects on a line that holds nothing else. */
function joinedObjects(line: Buffer, from: number, to: number): ByteRange[] {
  const parts: ByteRange[] = [];
  for (let start = from; start < to; ) {
    const end = line[start] === OPEN_OBJECT ? valueEnd(line, start) : -1;
    if (line[end - 1] !== CLOSE_OBJECT) return [];
    parts.push({ start, end });
    start = skipPadding(line, end);
  }
  return parts;
}

function checkResource(
  value: JsonObject,
  text: string,
  line: Buffer,
  { start, end }: ByteRange,
  rules: LineRules,
): Checked[] {
  if (rules.deletions) return checkDeletions(value, start, rules);
  const refusal = refuseResource(value, rules);
  const findings = refusal ? [refusal] : rules.validate(value, { text, profiles: rules.options.profile });
  if (findings.some(({ severity }) => severity === 'error')) return [{ start, end, findings }];
  if (value.id !== undefined) return [{ start, end, key: `${value.resourceType}/${value.id}`, findings }];

  const id = idFromDigest(hash('sha256', canonicalContent(line.subarray(start, end))));
  const warning: Finding = {
    severity: 'warning',
    code: 'required',
    path: `${value.resourceType}.id`,
    problem: 'is missing, so one was derived from the content',
    detail: `It is ${id}. Any change to the content will make a new resource.`,
  };
  return [{ start, end, key: `${value.resourceType}/${id}`, action: 'add-id', findings: [...findings, warning] }];
}

/** Why a resource cannot be imported here, however valid it may be. */
export function refuseResource({ resourceType, id, type }: JsonObject, rules: LineRules): Finding | undefined {
  if (rules.type !== undefined && typeof resourceType === 'string' && resourceType !== rules.type) {
    const problem = `The line is not a ${rules.type}, which its file was declared to hold`;
    return errorFinding('value', undefined, problem, `Found ${quote(resourceType)}. Move it, or declare no type.`);
  }
  if (resourceType === 'Group' && id === undefined) {
    return errorFinding(
      'required',
      'Group.id',
      'is missing',
      'Without one, its changes could not be followed. Give it an id.',
    );
  }
  if (resourceType === 'Bundle' && (type === 'transaction' || type === 'batch')) {
    const detail =
      'Put the resource of each entry on its own line, and list deletions under "deleted" in an export manifest.';
    return errorFinding(
      'not-supported',
      undefined,
      `The line is a ${type} Bundle, which is a request and not data`,
      detail,
    );
  }
  return rules.sender && TYPE_PATTERN.test(`${resourceType}`)
    ? forbidden(rules.sender, `${resourceType}`, id, ['c', 'u'])
    : undefined;
}

function forbidden(sender: Principal, type: string, id: unknown, needed: Permission[]): Finding | undefined {
  if (!needed.every((permission) => can(sender, type, permission))) {
    return errorFinding(
      'forbidden',
      undefined,
      `The sender may not write a ${type}`,
      `Its token needs system/${type}.${needed.join('')}.`,
    );
  }
  if (type !== 'Group' || hasGroup(sender, `${id}`)) return undefined;
  return errorFinding(
    'forbidden',
    undefined,
    'The sender has not been granted this Group',
    `Ask the operator for ${quote(id)}.`,
  );
}

/** https://hl7.org/fhir/uv/bulkdata/export.html: a line of a `deleted` file is a Bundle of DELETE requests. */
function checkDeletions({ resourceType, entry }: JsonObject, start: number, { sender }: LineRules): Checked[] {
  const requests = objectsIn(entry).map(({ request }) => (isObject(request) ? request : {}));
  const keys = requests.map(({ method, url }) =>
    method === 'DELETE' && !/[?#]/.test(`${url}`) ? `${url}`.split('/').slice(-2).join('/') : '',
  );
  if (
    resourceType === 'Bundle' &&
    Array.isArray(entry) &&
    entry.length === keys.length &&
    keys.length > 0 &&
    keys.every(isResourceKey)
  ) {
    return keys.map((key) => {
      const [type = '', id] = key.split('/');
      const refusal = sender && forbidden(sender, type, id, ['d']);
      return refusal
        ? { start, end: start, findings: [refusal] }
        : { start, end: start, key, action: 'delete', findings: [] };
    });
  }
  const detail = 'In a "deleted" file each line is a Bundle, and each of its entries a DELETE request with a Type/id.';
  return rejected([errorFinding('structure', undefined, 'The line is not a Bundle of deletions', detail)]);
}
