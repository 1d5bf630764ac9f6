import { hash } from 'node:crypto';
import { can, hasGroup, type Principal } from '../../auth/principal.ts';
import type { Permission } from '../../auth/scopes.ts';
import { errorFinding, type Finding, isError, warningFinding } from '../../fhir/finding.ts';
import { allowing } from '../../fhir/validation/allow.ts';
import type { Validator } from '../../fhir/validation/validator.ts';
import { idFromDigest, isResourceKey, splitKey, TYPE_PATTERN } from '../../fhir/values/identity.ts';
import { canonicalContent, isSubsetted } from '../../fhir/values/meta.ts';
import { patientOffset } from '../../fhir/values/subject.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { CLOSE_OBJECT, isSpace, OPEN_OBJECT, skipPadding } from '../../json/bytes.ts';
import { itemsOf, valueEnd } from '../../json/spans.ts';
import { isObject, type JsonObject, objectsIn, quote } from '../../json/value.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { type Envelope, entriesOf, entryFault, isUnpacked, packedWarning } from '../bundles/entries.ts';
import type { Contents } from '../inputs/input.ts';
import { storedId, storedKey } from '../namespace/ids.ts';
import type { LongText } from '../namespace/long-group.ts';
import type { Namespace } from '../namespace/namespace.ts';
import { renameResource } from '../namespace/rename.ts';
import { wrappedFault } from '../unpack/binary.ts';
import { isBlockHeader } from './block-header.ts';
import { isSoftDeleted, type Rank, rankOf } from './rank.ts';
import { traitsOf } from './traits.ts';

/** What a valid line asks for, other than to be stored as it is. */
export type Action = 'add-id' | 'delete';

/** One resource or deletion found on a line, and where in the line it is. */
export interface Checked extends ByteRange {
  /** `Type/id`, as it is stored. Absent when it is rejected or, with no error, counts as blank. */
  key?: string;
  action?: Action;
  /** The key that a rejected Patient would have had. The job's other lines may still refer to that person. */
  rejectedPatient?: string;
  /** See `isBlockHeader`. It counts as blank. */
  isHeader?: true;
  rank?: Rank;
  /** See `traitsOf`. */
  traits?: JsonObject;
  /** See `patientOffset`. */
  patient?: number;
  /** Which entry of a Bundle it is. */
  entry?: number;
  /** Its text, where that is not in the line as it is. `start` and `end` are then in this. */
  text?: Buffer;
  /** What is stored in place of its text, in a namespace. */
  renamed?: Buffer | LongText;
  findings: Finding[];
}

export interface LineRules extends Contents {
  options: JobOptions;
  validate: Validator;
  /** Absent for an operator. */
  sender?: Principal;
  /** Absent where ids are stored as they are. A request that names its Group has none, whatever `options` say. */
  namespace?: Namespace;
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
  if (!parsed.fault) return checkResource(parsed, line, { start, end }, [], rules);
  const { value, text, fault } = parsed;
  if (value && text) return checkResource({ value, text }, line, { start, end }, [fault], rules);

  const parts = joinedObjects(line, start, end);
  if (parts.length < 2) return rejected([parsed.fault]);
  return parts.flatMap((part) =>
    checkLine(line.subarray(part.start, part.end), rules).map((checked) => ({
      ...checked,
      ...(!checked.text && part),
    })),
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
  { value, text }: { value: JsonObject; text: string },
  line: Buffer,
  { start, end }: ByteRange,
  known: Finding[],
  rules: LineRules,
): Checked[] {
  if (rules.deletions)
    return known.length > 0
      ? rejected(known.map((one) => ({ ...one, rule: 'deletion' })))
      : checkDeletions(value, start, rules);
  if (isUnpacked(value, rules.options)) return checkBundle(value, line.subarray(start, end), rules);
  if (known.length === 0 && isBlockHeader(value)) return [{ start, end, isHeader: true, findings: [] }];
  const rank = rankOf(value.meta);
  if (isSoftDeleted(value)) {
    const key =
      typeof value.resourceType === 'string' && typeof value.id === 'string' ? `${value.resourceType}/${value.id}` : '';
    // Such a line has none of its resource's required elements.
    const usable = known.length === 0 && isResourceKey(key);
    const unusable = errorFinding(
      'deletion',
      undefined,
      'The line is marked as deleted, and does not say what it was',
      'It needs a resourceType and an id.',
    );
    return [{ ...(usable ? deletion(key, rules) : { findings: [unusable] }), start, end, rank }];
  }
  const refusal = refuseResource(value, rules);
  const found = refusal ? [refusal] : rules.validate(value, { text, profiles: rules.options.profile });
  const findings = allowing(
    [
      ...known,
      ...misfiled(value, rules),
      ...wrappedFault(value, rules),
      ...found,
      ...packedWarning(value),
      ...subsettedWarning(value),
    ],
    rules.options.allow,
  );
  if (findings.some(isError))
    return [{ start, end, findings, rejectedPatient: refusal ? undefined : patientKeyOf(value, rules) }];

  const renamed = rules.namespace && renameResource(rules.namespace, line.subarray(start, end));
  const storedText = renamed ? renamed.toString() : text;
  const stored: JsonObject = renamed ? JSON.parse(storedText) : value;
  const traits = traitsOf(stored, rules.options);
  if (stored.id !== undefined) {
    const key = `${stored.resourceType}/${stored.id}`;
    const storedBytes = renamed ? renamed.length : end - start;
    const patient = rules.options.dryRun ? undefined : patientOffset(stored, storedText, storedBytes);
    return [{ start, end, key, rank, traits, patient, renamed, findings }];
  }

  const digest = hash('sha256', canonicalContent(line.subarray(start, end)));
  const id = storedId(rules.namespace?.name, idFromDigest(digest));
  const detail = `It is ${id}. Any change to the content will make a new resource.`;
  const warning = warningFinding(
    'derived-id',
    `${value.resourceType}.id`,
    'is missing, so one was derived from the content',
    detail,
  );
  return [
    {
      start,
      end,
      key: `${value.resourceType}/${id}`,
      action: 'add-id',
      rank,
      traits,
      renamed,
      findings: [...findings, warning],
    },
  ];
}

function patientKeyOf({ resourceType, id }: JsonObject, { namespace }: LineRules): string | undefined {
  const key = `Patient/${id}`;
  if (resourceType !== 'Patient' || typeof id !== 'string' || !isResourceKey(key)) return undefined;
  return storedKey(namespace?.name, key);
}

function checkBundle({ type, entry = [] }: JsonObject, bundle: Buffer, rules: LineRules): Checked[] {
  if (!Array.isArray(entry)) return rejected([entryFault(`Its entry is ${quote(entry)}, and must be an array.`)]);
  const items = itemsOf(bundle, 'entry');
  const entries = entriesOf(items, rules.namespace?.name);
  return items.flatMap((item, index) => {
    const { text, envelope } = entries.open(item, `${type}`);
    const checked = checkEnvelope(envelope, rules) ?? withEnvelope(checkLine(text, entryRules(rules)), envelope, rules);
    return checked.map((one) => ({ text, ...one, entry: index }));
  });
}

/** A file that is declared to hold Bundles may have anything in them. */
export function entryRules(rules: LineRules): LineRules {
  return rules.type === 'Bundle' ? { ...rules, type: undefined } : rules;
}

/** What comes of an entry, if its envelope settles that alone. */
export function checkEnvelope(envelope: Envelope | undefined, rules: LineRules): Checked[] | undefined {
  if (envelope?.deletes) return [{ ...deletion(envelope.deletes, rules), rank: envelope.rank, start: 0, end: 0 }];
  return envelope?.skip && rejected(envelope.findings ?? []);
}

export function withEnvelope(checked: Checked[], envelope: Envelope | undefined, { options }: LineRules): Checked[] {
  if (!envelope?.findings) return checked;
  const findings = allowing(envelope.findings, options.allow);
  return checked.map((one) => ({
    ...one,
    key: findings.some(isError) ? undefined : one.key,
    rejectedPatient:
      findings.some(isError) && !one.action && one.key?.startsWith('Patient/') ? one.key : one.rejectedPatient,
    findings: [...findings, ...one.findings],
  }));
}

export function misfiled({ resourceType }: JsonObject, { type }: LineRules): Finding[] {
  if (type === undefined || typeof resourceType !== 'string' || resourceType === type) return [];
  const problem = `The line is not a ${type}, which its file was declared to hold`;
  return [errorFinding('file-type', undefined, problem, `Found ${quote(resourceType)}. Move it, or declare no type.`)];
}

/** An export with `_elements` has only such resources, and is worth loading. A Group with the tag is rejected. */
function subsettedWarning(resource: JsonObject): Finding[] {
  if (resource.resourceType === 'Group' || !isSubsetted(resource)) return [];
  const detail =
    'It takes the place of any whole one that is stored. To have every element, get it with no _summary or _elements.';
  return [warningFinding('subsetted', undefined, 'The resource has the tag SUBSETTED, so it is not whole', detail)];
}

/** Why a resource cannot be imported here, however valid it may be. */
export function refuseResource({ resourceType, id }: JsonObject, rules: LineRules): Finding | undefined {
  if (resourceType === 'Group' && id === undefined) {
    return errorFinding(
      'group-id',
      'Group.id',
      'is missing',
      'Without one, its changes could not be followed. Give it an id.',
    );
  }
  return rules.sender && typeof resourceType === 'string' && TYPE_PATTERN.test(resourceType)
    ? forbidden(rules.sender, resourceType, storedId(rules.namespace?.name, `${id}`), ['c', 'u'])
    : undefined;
}

function forbidden(sender: Principal, type: string, id: string, needed: Permission[]): Finding | undefined {
  if (!needed.every((permission) => can(sender, type, permission))) {
    return errorFinding(
      'forbidden',
      undefined,
      `The sender may not write a ${type}`,
      `Its token needs system/${type}.${needed.join('')}.`,
    );
  }
  if (type !== 'Group' || hasGroup(sender, id)) return undefined;
  return errorFinding(
    'forbidden',
    undefined,
    'The sender has not been granted this Group',
    `Ask the operator for ${quote(id)}.`,
  );
}

function deletion(sendersKey: string, { sender, namespace }: LineRules): Omit<Checked, keyof ByteRange> {
  const key = storedKey(namespace?.name, sendersKey);
  const [type, id] = splitKey(key);
  const refusal = sender && forbidden(sender, type, id, ['d']);
  return refusal ? { findings: [refusal] } : { key, action: 'delete', findings: [] };
}

/** https://hl7.org/fhir/uv/bulkdata/export.html: a line of a `deleted` file is a Bundle of DELETE requests. */
function checkDeletions({ resourceType, entry }: JsonObject, start: number, rules: LineRules): Checked[] {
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
    return keys.map((key) => ({ ...deletion(key, rules), start, end: start }));
  }
  const detail = 'In a "deleted" file each line is a Bundle, and each of its entries a DELETE request with a Type/id.';
  return rejected([errorFinding('deletion', undefined, 'The line is not a Bundle of deletions', detail)]);
}
