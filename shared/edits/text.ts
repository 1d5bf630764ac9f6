import { itemsOf, properties } from '../json/spans.ts';
import type { ByteRange, Platform } from '../platform/ports.ts';
import { textOfSnapshot } from '../rosters/members/snapshot.ts';
import { type GroupText, itemsIn, type List } from '../rosters/reading/group-scanner.ts';
import { type GroupVersion, longContained, readShell } from '../rosters/versions/versions.ts';
import { findOrphans, localIdOf } from './orphans.ts';
import type { Changes } from './request.ts';

const COMMA = Buffer.from(',');

/** The Group without the entries that are removed, and with those that are added at its end. */
export async function editedText(platform: Platform, version: GroupVersion, changes: Changes): Promise<GroupText> {
  const shell = changes.shell ?? (await readShell(platform, version));
  const stored = textOfSnapshot(platform, version);
  const long = longContained(version);
  const removed = new Set(changes.removed.map((text) => text.toString('latin1')));

  async function* members(): AsyncGenerator<Buffer[]> {
    for await (const items of itemsIn(stored, version.members)) {
      const texts = items.map(({ bytes }) => bytes);
      yield removed.size === 0 ? texts : texts.filter((text) => !removed.has(text.toString('latin1')));
    }
    yield changes.added;
  }

  async function* contained(orphans: Set<string>): AsyncGenerator<Buffer[]> {
    const stays = (text: Buffer): boolean => orphans.size === 0 || !orphans.has(localIdOf(text));
    // A short list is in the shell, and a long one is read from the stored text.
    if (!long) yield itemsOf(shell, 'contained').filter(stays);
    for await (const items of itemsIn(stored, long)) yield items.map(({ bytes }) => bytes).filter(stays);
  }

  async function* chunks(orphans: Set<string>): AsyncGenerator<Buffer> {
    const rewritesContained = long !== undefined || orphans.size > 0;
    const rewritten = rewritesContained ? ['member', 'contained'] : ['member'];
    const kept = [...properties(shell)].filter(({ key }) => !rewritten.includes(key));
    const keptTexts = kept.map(({ start, end }) => shell.toString('utf8', start, end));
    yield Buffer.from(`{${keptTexts.join(',')}`);
    if (rewritesContained) yield* listText('contained', contained(orphans));
    yield* listText('member', members());
    yield Buffer.from('}');
  }

  const orphans = await findOrphans(() => chunks(new Set()), changes.removed);
  return (range) => (range ? within(chunks(orphans), range) : chunks(orphans));
}

/** The property, with a comma before it. It is left out where there are no items, since FHIR has no empty arrays. */
async function* listText(name: List, items: AsyncIterable<Buffer[]>): AsyncGenerator<Buffer> {
  const opening = Buffer.from(`,"${name}":[`);
  let isEmpty = true;
  for await (const batch of items) {
    const parts: Buffer[] = [];
    for (const item of batch) {
      parts.push(isEmpty ? opening : COMMA, item);
      isEmpty = false;
    }
    yield Buffer.concat(parts);
  }
  if (!isEmpty) yield Buffer.from(']');
}

/** The part of each chunk that lies in the range. */
async function* within(chunks: AsyncIterable<Buffer>, range: ByteRange): AsyncGenerator<Buffer> {
  let position = 0;
  for await (const chunk of chunks) {
    const start = Math.max(0, range.start - position);
    const end = Math.max(0, range.end - position);
    yield chunk.subarray(start, end);
    position += chunk.length;
  }
}
