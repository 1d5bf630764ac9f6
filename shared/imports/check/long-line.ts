import { type Finding, isError } from '../../fhir/finding.ts';
import { allowing } from '../../fhir/validation/allow.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { parseObject } from '../../ndjson/parse-line.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import { storedId } from '../namespace/ids.ts';
import { renameLongGroup } from '../namespace/long-group.ts';
import { type Checked, checkLine, type LineRules, misfiled, refuseResource, rejected } from './line.ts';
import { type Outline, readOutline, type Stretch } from './outline.ts';
import { isSoftDeleted, rankOf } from './rank.ts';
import { checkStretch, GroupFindings } from './stretch.ts';
import { tooLong } from './too-long.ts';

/** A Group longer than this is never in memory whole. The choice rests on the line alone, not on its windows. */
export const LONG_LINE_BYTES = 1024 * 1024;

const NO_ITEMS: Stretch = { list: 'member', first: 0, start: 0, end: 0 };

/** A long Group whose items are yet to be checked. */
export interface OpenGroup {
  outline: Outline;
  /** What comes of it if nothing is wrong with them. */
  checked: Checked;
}

export function isLongLine(length: number, { options }: LineRules): boolean {
  return length > Math.min(LONG_LINE_BYTES, options.maxLineBytes, options.maxGroupBytes);
}

/** Checks a line that is read through `text`, holding as little of it as its type allows. */
export async function checkText(text: GroupText, length: number, rules: LineRules): Promise<Checked[]> {
  return finishText(text, await openText(text, length, rules), rules);
}

export async function finishText(text: GroupText, opened: Checked[] | OpenGroup, rules: LineRules): Promise<Checked[]> {
  if (Array.isArray(opened)) return opened;
  return closeGroup(text, opened, rules, (stretch) => checkStretch(text, opened.outline, stretch, rules));
}

/** Checks all of a line but the items of a long Group. */
export async function openText(text: GroupText, length: number, rules: LineRules): Promise<Checked[] | OpenGroup> {
  if (!isLongLine(length, rules)) return checkLine(await wholeText(text), rules);
  const { maxLineBytes, maxGroupBytes, maxDepth } = rules.options;
  const outline =
    length > Math.max(maxLineBytes, maxGroupBytes) || rules.deletions
      ? undefined
      : await readOutline(text, length, rules.options);
  const shell = outline && parseObject(outline.shell, maxDepth);
  if (!outline || !shell || shell.fault || shell.value.resourceType !== 'Group') {
    if (length <= maxLineBytes) return checkLine(await wholeText(text), rules);
    return rejected([
      shell?.fault && outline?.shell.includes('"Group"') ? shell.fault : tooLong(length, rules.options),
    ]);
  }
  if (length > maxGroupBytes) return rejected([tooLong(length, rules.options)]);
  if (isSoftDeleted(shell.value))
    return checkLine(outline.shell, rules).map((checked) => ({ ...checked, start: outline.start, end: outline.end }));
  const { start, end } = outline;
  const checked = {
    start,
    end,
    key: groupKey(storedId(rules.namespace?.name, `${shell.value.id}`)),
    rank: rankOf(shell.value.meta),
    findings: misfiled(shell.value, rules),
  };
  const refusal = refuseResource(shell.value, rules);
  return refusal ? [verdict(checked, [refusal], rules)] : { outline, checked };
}

export async function closeGroup(
  text: GroupText,
  { outline, checked }: OpenGroup,
  rules: LineRules,
  findingsOf: (stretch: Stretch, number: number) => Promise<Finding[]>,
): Promise<Checked[]> {
  const { stretches } = outline;
  const findings = new GroupFindings();
  for (const [number, stretch] of (stretches.length > 0 ? stretches : [NO_ITEMS]).entries()) {
    findings.add(await findingsOf(stretch, number));
    if (findings.isEnough(rules)) break;
  }
  const closed = verdict(checked, findings.list(), rules);
  if (closed.key === undefined || !rules.namespace) return [closed];
  const renamed = await renameLongGroup(rules.namespace, text, outline);
  if (renamed.length > rules.options.maxGroupBytes)
    return [verdict(closed, [tooLong(renamed.length, rules.options)], rules)];
  return [{ ...closed, renamed }];
}

function verdict(checked: Checked, found: Finding[], { options }: LineRules): Checked {
  const findings = allowing([...checked.findings, ...found], options.allow);
  return { ...checked, key: findings.some(isError) ? undefined : checked.key, findings };
}

async function wholeText(text: GroupText): Promise<Buffer> {
  const chunks = await Array.fromAsync(text());
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}
