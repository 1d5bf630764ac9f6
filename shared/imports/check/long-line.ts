import { type Finding, isError } from '../../fhir/finding.ts';
import { allowing } from '../../fhir/validation/allow.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import type { JsonObject } from '../../json/value.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import { storedId } from '../namespace/ids.ts';
import { renameLongGroup } from '../namespace/long-group.ts';
import { type CheckedLine, type LineRules, rejected } from './checked-line.ts';
import { checkLine } from './line.ts';
import { type Outline, readOutline, type Stretch } from './outline.ts';
import { isSoftDeleted, rankOf } from './rank.ts';
import { misfiled, refuseResource } from './refusal.ts';
import { checkStretch, GroupFindings } from './stretch.ts';
import { tooLong } from './too-long.ts';

/** A Group longer than this is never in memory whole. The choice rests on the line alone, not on its windows. */
export const LONG_LINE_BYTES = 1024 * 1024;

const NO_ITEMS: Stretch = { list: 'member', first: 0, start: 0, end: 0 };

/** A long Group whose items are yet to be checked. */
export interface OpenGroup {
  outline: Outline;
  /** What comes of it if nothing is wrong with them. */
  checked: CheckedLine;
}

export function isLongLine(length: number, { options }: LineRules): boolean {
  return length > Math.min(LONG_LINE_BYTES, options.maxLineBytes, options.maxGroupBytes);
}

/** Checks a line that is read through `text`, holding as little of it as its type allows. */
export async function checkText(text: GroupText, length: number, rules: LineRules): Promise<CheckedLine[]> {
  return finishText(text, await openText(text, length, rules), rules);
}

/** Checks whatever `openText` has left. */
export async function finishText(
  text: GroupText,
  opened: CheckedLine[] | OpenGroup,
  rules: LineRules,
): Promise<CheckedLine[]> {
  if (Array.isArray(opened)) return opened;
  return closeGroup(text, opened, rules, (stretch) => checkStretch(text, opened.outline, stretch, rules));
}

/** Checks all of a line but the items of a long Group. */
export async function openText(text: GroupText, length: number, rules: LineRules): Promise<CheckedLine[] | OpenGroup> {
  if (!isLongLine(length, rules)) return checkLine(await wholeText(text), rules);
  const { maxLineBytes, maxGroupBytes, maxDepth } = rules.options;
  const mayBeGroup = !rules.deletions && length <= Math.max(maxLineBytes, maxGroupBytes);
  const outline = mayBeGroup ? await readOutline(text, length, rules.options) : undefined;
  const shell = outline && parseObject(outline.shell, maxDepth);
  if (outline && shell && !shell.fault && shell.value.resourceType === 'Group') {
    if (length > maxGroupBytes) return rejected([tooLong(length, rules.options)]);
    return openGroup(outline, shell.value, rules);
  }

  if (length <= maxLineBytes) return checkLine(await wholeText(text), rules);
  // A line that was meant as a Group may be this long, so its sender needs to hear of the fault instead.
  if (shell?.fault && outline?.shell.includes('"Group"')) return rejected([shell.fault]);
  return rejected([tooLong(length, rules.options)]);
}

function openGroup(outline: Outline, shell: JsonObject, rules: LineRules): CheckedLine[] | OpenGroup {
  const { start, end } = outline;
  if (isSoftDeleted(shell)) return checkLine(outline.shell, rules).map((checked) => ({ ...checked, start, end }));
  const checked = {
    start,
    end,
    key: groupKey(storedId(rules.namespace?.name, `${shell.id}`)),
    rank: rankOf(shell.meta),
    findings: misfiled(shell, rules),
  };
  const refusal = refuseResource(shell, rules);
  return refusal ? [withFindings(checked, [refusal], rules)] : { outline, checked };
}

/** Gathers the findings of a long Group's stretches, and accepts or rejects it. */
export async function closeGroup(
  text: GroupText,
  { outline, checked }: OpenGroup,
  rules: LineRules,
  findingsOf: (stretch: Stretch, number: number) => Promise<Finding[]>,
): Promise<CheckedLine[]> {
  // The shell is validated along with a stretch, so a Group with no items needs an empty one.
  const stretches = outline.stretches.length > 0 ? outline.stretches : [NO_ITEMS];
  const findings = new GroupFindings();
  for (const [number, stretch] of stretches.entries()) {
    findings.add(await findingsOf(stretch, number));
    if (findings.isEnough(rules)) break;
  }
  const closed = withFindings(checked, findings.list(), rules);
  if (closed.key === undefined || !rules.namespace) return [closed];

  const renamed = await renameLongGroup(rules.namespace, text, outline);
  if (renamed.length > rules.options.maxGroupBytes) {
    return [withFindings(closed, [tooLong(renamed.length, rules.options)], rules)];
  }
  return [{ ...closed, renamed }];
}

/** An error that the job does not allow takes the line's key away, which rejects it. */
function withFindings(checked: CheckedLine, found: Finding[], { options }: LineRules): CheckedLine {
  const findings = allowing([...checked.findings, ...found], options.allow);
  return { ...checked, key: findings.some(isError) ? undefined : checked.key, findings };
}

async function wholeText(text: GroupText): Promise<Buffer> {
  const chunks = await Array.fromAsync(text());
  const [first] = chunks;
  // Joining would copy it.
  if (first && chunks.length === 1) return first;
  return Buffer.concat(chunks);
}
