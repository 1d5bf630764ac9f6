import { hash } from 'node:crypto';
import { type Finding, isError, warningFinding } from '../../fhir/finding.ts';
import { allowing } from '../../fhir/validation/allow.ts';
import { idFromDigest, isResourceKey } from '../../fhir/values/identity.ts';
import { canonicalContent, isSubsetted } from '../../fhir/values/meta.ts';
import { patientOffset } from '../../fhir/values/subject.ts';
import { CLOSE_OBJECT, isSpace, OPEN_OBJECT, skipPadding } from '../../json/bytes.ts';
import { itemsOf, valueEnd } from '../../json/spans.ts';
import { type JsonObject, quote } from '../../json/value.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { ByteRange } from '../../platform/ports.ts';
import { type Envelope, entriesOf, entryFault, isUnpacked, packedWarning } from '../bundles/entries.ts';
import { wrappedFault } from '../formats/binary/wrapped.ts';
import { storedId, storedKey } from '../namespace/ids.ts';
import { renameResource } from '../namespace/rename.ts';
import { isBlockHeader } from './block-header.ts';
import { type CheckedLine, type LineRules, rejected } from './checked-line.ts';
import { checkDeletion, checkDeletionBundle, checkSoftDeleted } from './deletion.ts';
import { isSoftDeleted, rankOf } from './rank.ts';
import { misfiled, refuseResource } from './refusal.ts';
import { traitsOf } from './traits.ts';

/** A JSON object that was read from a range of a line. */
interface ParsedLine extends ByteRange {
  line: Buffer;
  value: JsonObject;
  text: string;
  /** What the parser found wrong and could read past. The job may allow it. */
  faults: Finding[];
}

/** What `copy` on Windows leaves at the end of joined files. */
const END_OF_FILE_MARK = 0x1a;

/** Nothing for a blank line, and several for one on which files without a final newline were joined. */
export function checkLine(line: Buffer, rules: LineRules): CheckedLine[] {
  const start = skipPadding(line, 0);
  let end = line.length;
  while (end > start && (isSpace(line[end - 1]) || line[end - 1] === END_OF_FILE_MARK)) end--;
  if (start === end) return [];

  const { value, text, fault } = parseObject(line.subarray(start, end), rules.options.maxDepth);
  const faults = fault ? [fault] : [];
  if (value && text) return checkObject({ line, start, end, value, text, faults }, rules);

  const parts = joinedObjects(line, start, end);
  if (parts.length < 2) return rejected(faults);
  return parts.flatMap((part) => checkPart(line, part, rules));
}

/** The objects on a line that holds nothing else. */
function joinedObjects(line: Buffer, from: number, to: number): ByteRange[] {
  const parts: ByteRange[] = [];
  let start = from;
  while (start < to) {
    if (line[start] !== OPEN_OBJECT) return [];
    const end = valueEnd(line, start);
    if (line[end - 1] !== CLOSE_OBJECT) return [];
    parts.push({ start, end });
    start = skipPadding(line, end);
  }
  return parts;
}

function checkPart(line: Buffer, part: ByteRange, rules: LineRules): CheckedLine[] {
  const found = checkLine(line.subarray(part.start, part.end), rules);
  // The range of one with a text of its own is in that text, and stays.
  return found.map((checked) => (checked.text ? checked : { ...checked, ...part }));
}

/** Tells the kinds of line apart. */
function checkObject(parsed: ParsedLine, rules: LineRules): CheckedLine[] {
  const { line, start, end, value, faults } = parsed;
  if (rules.deletions) {
    if (faults.length > 0) return rejected(faults.map((fault) => ({ ...fault, rule: 'deletion' })));
    return checkDeletionBundle(value, start, rules);
  }
  if (isUnpacked(value, rules.options)) return checkBundle(value, line.subarray(start, end), rules);
  if (faults.length === 0 && isBlockHeader(value)) return [{ start, end, isHeader: true, findings: [] }];
  if (isSoftDeleted(value))
    return [{ ...checkSoftDeleted(value, faults, rules), start, end, rank: rankOf(value.meta) }];
  return [checkResource(parsed, rules)];
}

function checkResource(parsed: ParsedLine, rules: LineRules): CheckedLine {
  const { start, end, value, text, faults } = parsed;
  const refusal = refuseResource(value, rules);
  const found = refusal ? [refusal] : rules.validate(value, { text, profiles: rules.options.profile });
  const findings = allowing(
    [
      ...faults,
      ...misfiled(value, rules),
      ...wrappedFault(value, rules),
      ...found,
      ...packedWarning(value),
      ...subsettedWarning(value),
    ],
    rules.options.allow,
  );
  if (!findings.some(isError)) return accept(parsed, findings, rules);
  return { start, end, findings, rejectedPatient: refusal ? undefined : patientKeyOf(value, rules) };
}

/** Says how a valid resource is to be stored. */
function accept({ line, start, end, value, text }: ParsedLine, findings: Finding[], rules: LineRules): CheckedLine {
  const renamed = rules.namespace && renameResource(rules.namespace, line.subarray(start, end));
  const storedText = renamed ? renamed.toString() : text;
  const stored: JsonObject = renamed ? JSON.parse(storedText) : value;
  const rank = rankOf(value.meta);
  const traits = traitsOf(stored, rules.options);
  if (stored.id !== undefined) {
    const key = `${stored.resourceType}/${stored.id}`;
    const storedBytes = renamed ? renamed.length : end - start;
    const offset = rules.options.dryRun ? undefined : patientOffset(stored, storedText, storedBytes);
    return { start, end, key, rank, traits, patientOffset: offset, renamed, findings };
  }

  const digest = hash('sha256', canonicalContent(line.subarray(start, end)));
  const id = storedId(rules.namespace?.name, idFromDigest(digest));
  const key = `${value.resourceType}/${id}`;
  const problem = 'is missing, so one was derived from the content';
  const detail = `It is ${id}. Any change to the content will make a new resource.`;
  const warning = warningFinding('derived-id', `${value.resourceType}.id`, problem, detail);
  return { start, end, key, action: 'add-id', rank, traits, renamed, findings: [...findings, warning] };
}

function patientKeyOf({ resourceType, id }: JsonObject, { namespace }: LineRules): string | undefined {
  const key = `Patient/${id}`;
  if (resourceType !== 'Patient' || typeof id !== 'string' || !isResourceKey(key)) return undefined;
  return storedKey(namespace?.name, key);
}

function checkBundle({ type, entry = [] }: JsonObject, bundle: Buffer, rules: LineRules): CheckedLine[] {
  if (!Array.isArray(entry)) return rejected([entryFault(`Its entry is ${quote(entry)}, and must be an array.`)]);
  const items = itemsOf(bundle, 'entry');
  const bundleEntries = entriesOf(items, rules.namespace?.name);
  return items.flatMap((item, index) => {
    const { text, envelope } = bundleEntries.open(item, `${type}`);
    const checked =
      checkEnvelope(envelope, rules) ?? withEnvelope(checkLine(text, bundleEntryRules(rules)), envelope, rules);
    return checked.map((one) => ({ text, ...one, bundleEntry: index }));
  });
}

/** A file that is declared to hold Bundles may have anything in them. */
export function bundleEntryRules(rules: LineRules): LineRules {
  return rules.type === 'Bundle' ? { ...rules, type: undefined } : rules;
}

/** What comes of a Bundle's entry whose envelope deletes a resource or has it skipped. Undefined for any other. */
export function checkEnvelope(envelope: Envelope | undefined, rules: LineRules): CheckedLine[] | undefined {
  if (envelope?.deletes) return [{ ...checkDeletion(envelope.deletes, rules), rank: envelope.rank, start: 0, end: 0 }];
  if (envelope?.skip) return rejected(envelope.findings ?? []);
  return undefined;
}

/** Adds an envelope's findings to those of its resource. An error among them rejects the resource. */
export function withEnvelope(
  checked: CheckedLine[],
  envelope: Envelope | undefined,
  { options }: LineRules,
): CheckedLine[] {
  if (!envelope?.findings) return checked;
  const ofEnvelope = allowing(envelope.findings, options.allow);
  const rejects = ofEnvelope.some(isError);
  return checked.map((one) => {
    const findings = [...ofEnvelope, ...one.findings];
    if (!rejects) return { ...one, findings };
    const isPatient = !one.action && one.key?.startsWith('Patient/');
    return { ...one, key: undefined, rejectedPatient: isPatient ? one.key : one.rejectedPatient, findings };
  });
}

/** An export with `_elements` has only such resources, and is worth loading. A Group with the tag is rejected. */
function subsettedWarning(resource: JsonObject): Finding[] {
  if (resource.resourceType === 'Group' || !isSubsetted(resource)) return [];
  const detail =
    'It takes the place of any whole one that is stored. To have every element, get it with no _summary or _elements.';
  return [warningFinding('subsetted', undefined, 'The resource has the tag SUBSETTED, so it is not whole', detail)];
}
