import { type Finding, isError } from '../../fhir/finding.ts';
import { isAllowed } from '../../fhir/rules.ts';
import { MAX_FINDINGS } from '../../fhir/validation/trail.ts';
import { type Parsed, parseObject } from '../../ndjson/parse-line.ts';
import { type GroupText, gapsIn, type Item, itemsIn, type List, rangeOf } from '../../rosters/reading/group-scanner.ts';
import type { LineRules } from './checked-line.ts';
import { checkable, type Outline, overheadBytes, SEPARATOR, type Stretch } from './outline.ts';

const BATCH_BYTES = 128 * 1024;

/** The findings of one Group: the first few, the first of each further rule, and each note once. */
export class GroupFindings {
  readonly #findings = new Map<string, Finding>();
  readonly #notes = new Map<string, Finding>();
  readonly #brokenRules = new Set<string>();

  add(found: Finding[]): void {
    for (const finding of found) {
      if (finding.once) {
        this.#notes.set(finding.detail, finding);
      } else if (this.#findings.size < MAX_FINDINGS || !this.#brokenRules.has(finding.rule)) {
        this.#findings.set(`${finding.path} ${finding.problem}`, finding);
      }
      if (isError(finding)) this.#brokenRules.add(finding.rule);
    }
  }

  /** Whether the Group is rejected, and enough has been said of why. */
  isEnough({ options }: Pick<LineRules, 'options'>): boolean {
    if (this.#findings.size < MAX_FINDINGS) return false;
    return [...this.#brokenRules].some((rule) => !isAllowed(rule, options.allow));
  }

  list(): Finding[] {
    return [...this.#findings.values(), ...this.#notes.values()];
  }
}

type OnParsed = (item: Item, value: unknown) => void;

/** Validates a Group with just a few items of one of its lists, so that every rule applies as usual. */
class BatchChecker {
  readonly findings = new GroupFindings();
  readonly #outline: Outline;
  readonly #gaps: ReturnType<typeof gapsIn>;
  readonly #list: List;
  readonly #rules: LineRules;
  readonly #onParsed: OnParsed | undefined;
  /** Matches the index in a path such as `Group.member[3].entity`. */
  readonly #indexInPath: RegExp;

  constructor(outline: Outline, list: List, rules: LineRules, onParsed: OnParsed | undefined) {
    this.#outline = outline;
    this.#gaps = gapsIn(outline.shell, outline);
    this.#list = list;
    this.#rules = rules;
    this.#onParsed = onParsed;
    this.#indexInPath = new RegExp(`(?<=^Group\\.${list}\\[)\\d+`);
  }

  /** `firstIndex` is that of the first item in the whole list. */
  check(items: Item[], firstIndex: number): void {
    const parsed = this.#parse(items, this.#outline.firsts);
    if (parsed.fault) {
      this.#findUnreadable(items, firstIndex);
      return;
    }
    const { validate, options } = this.#rules;
    const found = validate(parsed.value, { text: parsed.text, profiles: options.profile, whole: this.#outline.whole });
    this.#addFindings(found, firstIndex);
    this.#passOn(items, parsed);
  }

  /** Parses each item by itself, with the other list empty, since the fault may be in that list's first item. */
  #findUnreadable(items: Item[], firstIndex: number): void {
    for (const [index, item] of items.entries()) {
      const parsed = this.#parse([item], {});
      const { fault } = parsed;
      if (!fault) continue;
      const finding = { ...fault, path: `Group.${this.#list}[0]`, problem: `cannot be read. ${fault.problem}` };
      this.#addFindings([finding], firstIndex + index);
      this.#passOn([item], parsed);
    }
  }

  /** Parses the shell with these items in their list, and with its item of `firsts` in the other. */
  #parse(items: Item[], firsts: Outline['firsts']): Parsed {
    const { shell } = this.#outline;
    const parts: Buffer[] = [];
    let copied = 0;
    for (const gap of this.#gaps) {
      parts.push(shell.subarray(copied, gap.at));
      copied = gap.at;
      if (gap.list === this.#list) {
        for (const [index, item] of items.entries()) {
          if (index > 0) parts.push(SEPARATOR);
          parts.push(checkable(item.bytes));
        }
      } else {
        const first = firsts[gap.list];
        if (first) parts.push(first);
      }
    }
    parts.push(shell.subarray(copied));
    return parseObject(Buffer.concat(parts), this.#rules.options.maxDepth);
  }

  /** The validator counts items from the start of the batch, and the sender from the start of the list. */
  #addFindings(found: Finding[], firstIndex: number): void {
    const inWholeList = (index: string): string => `${firstIndex + Number(index)}`;
    this.findings.add(found.map((one) => ({ ...one, path: one.path?.replace(this.#indexInPath, inWholeList) })));
  }

  #passOn(items: Item[], parsed: Parsed): void {
    const values = parsed.value?.[this.#list];
    if (!this.#onParsed || !Array.isArray(values)) return;
    for (const [index, item] of items.entries()) this.#onParsed(item, values[index]);
  }
}

/** Checks a stretch, a batch at a time. `onParsed` gets each item that could be read, with its offset in the list. */
export async function checkStretch(
  text: GroupText,
  outline: Outline,
  stretch: Stretch,
  rules: LineRules,
  onParsed?: OnParsed,
): Promise<Finding[]> {
  const checker = new BatchChecker(outline, stretch.list, rules, onParsed);
  const batchBytes = Math.max(BATCH_BYTES, overheadBytes(outline.shell, outline.firsts));
  const listStart = rangeOf(outline, stretch.list)?.start ?? 0;
  let batch: Item[] = [];
  let firstIndex = stretch.first;
  for await (const items of itemsIn(text, { start: listStart + stretch.start, end: listStart + stretch.end })) {
    for (const item of items) {
      const offset = stretch.start + item.offset;
      const batchStart = batch[0]?.offset ?? offset;
      if (offset - batchStart > batchBytes) {
        checker.check(batch, firstIndex);
        if (checker.findings.isEnough(rules)) return checker.findings.list();
        firstIndex += batch.length;
        batch = [];
      }
      batch.push({ bytes: item.bytes, offset });
    }
  }
  // A stretch of one empty item looks like an empty list.
  if (batch.length === 0 && outline.stretches.length > 0) batch.push({ bytes: Buffer.alloc(0), offset: stretch.start });
  checker.check(batch, firstIndex);
  return checker.findings.list();
}
