import { randomUUID } from 'node:crypto';
import { canonicalContent, withServerMeta } from '../fhir/meta.ts';
import { BlobMissingError } from '../platform/errors.ts';
import type { Platform, Row, RowWrite } from '../platform/ports.ts';
import {
  bodyKey,
  type Current,
  currentKey,
  earlierOutcome,
  isLive,
  type Outcome,
  outcomeOfChange,
  stamped,
  type Writer,
} from './current.ts';

/** Leaves room under DynamoDB's 400 KB an item, even for content that does not compress. */
const INLINE_BYTES = 300 * 1024;

export interface Change {
  /** `Type/id`, of any type but Group. */
  key: string;
  /** Absent for a deletion. */
  body?: Buffer;
}

interface Attempt {
  change: Change;
  outcome: Outcome;
  write: RowWrite<Current>;
  /** The blob that the write leaves unused. */
  replaces?: string;
}

/** Applies changes to distinct resources. Doing it again, at any point, writes nothing twice and counts the same. */
export async function writeResources(platform: Platform, writer: Writer, changes: Change[]): Promise<Outcome[]> {
  const outcomes: Outcome[] = [];
  for (let waiting = changes; waiting.length > 0; ) {
    const rows = await platform.table.getMany<Current>(waiting.map(({ key }) => currentKey(key)));
    const attempts: Attempt[] = [];
    for (const [index, change] of waiting.entries()) {
      const row = rows[index];
      const known = earlierOutcome(row?.data, writer);
      const outcome = known ?? (await compare(platform, row, change));
      if (known || writer.dryRun || (outcome === 'unchanged' && !writer.stamp)) outcomes.push(outcome);
      else attempts.push(await prepare(platform, writer, row, change, outcome));
    }

    const written = await platform.table.putMany(attempts.map(({ write }) => write));
    waiting = [];
    for (const [index, { change, outcome, replaces }] of attempts.entries()) {
      if (written[index]) outcomes.push(outcome);
      else waiting.push(change);
      if (written[index] && replaces) await platform.blobs.remove(replaces);
    }
  }
  return outcomes;
}

async function compare(platform: Platform, row: Row<Current> | undefined, { body }: Change): Promise<Outcome> {
  if (!body || !isLive(row?.data)) return outcomeOfChange(row?.data, !body);
  const stored = row.data.blob ? await readUnlessReplaced(platform, row.data.blob.key) : row.body;
  const same = stored && (stored.equals(body) || canonicalContent(stored) === canonicalContent(body));
  return same ? 'unchanged' : 'updated';
}

/** A missing blob means that the row has changed since it was read, so the write that follows will be refused. */
async function readUnlessReplaced(platform: Platform, key: string): Promise<Buffer | undefined> {
  try {
    return await platform.blobs.read(key);
  } catch (error) {
    if (error instanceof BlobMissingError) return undefined;
    throw error;
  }
}

async function prepare(
  platform: Platform,
  writer: Writer,
  row: Row<Current> | undefined,
  change: Change,
  outcome: Outcome,
): Promise<Attempt> {
  const target = { ...currentKey(change.key), ifRevision: row?.revision ?? 0 };
  if (outcome === 'unchanged') {
    return { change, outcome, write: { ...target, data: stamped(row?.data, writer), body: row?.body } };
  }
  const data: Current = {
    version: (row?.data.version ?? 0) + 1,
    updated: platform.now(),
    order: writer.order,
    outcome,
  };
  const write: RowWrite<Current> = { ...target, data };
  if (!change.body) {
    data.deleted = true;
  } else if (change.body.length <= INLINE_BYTES) {
    write.body = change.body;
  } else {
    const content = withServerMeta(change.body, data);
    data.blob = { key: bodyKey(change.key, randomUUID()), size: content.length };
    await platform.blobs.write(data.blob.key, content);
  }
  return { change, outcome, write, replaces: row?.data.blob?.key };
}
