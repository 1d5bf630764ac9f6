import { randomUUID } from 'node:crypto';
import { sameContent, withServerMeta } from '../fhir/meta.ts';
import { inBatches } from '../platform/concurrently.ts';
import { BlobMissingError } from '../platform/errors.ts';
import type { Platform, Row, RowWrite } from '../platform/ports.ts';
import { KEYS_PER_ENTRY, type Stamp, withChangeLog } from './change-log.ts';
import {
  bodyKey,
  type Current,
  currentKey,
  earlierOutcome,
  isLive,
  nextVersion,
  type Outcome,
  outcomeOfChange,
  stamped,
  type Writer,
} from './current.ts';

/** Leaves room under DynamoDB's 400 KB an item, even for content that does not compress. */
const INLINE_BYTES = 300 * 1024;
/** Stored bodies are compared and let go this many at a time, so that a batch is not in memory twice. */
const ROWS_PER_READ = 1200;

export interface Change {
  /** `Type/id`, of any type but Group. */
  key: string;
  /** Absent for a deletion. */
  body?: Buffer;
}

interface Decision {
  change: Change;
  row: Row<Current> | undefined;
  outcome: Outcome;
}

/** Applies changes to distinct resources. Doing it again, at any point, writes nothing twice and counts the same. */
export function writeResources(platform: Platform, writer: Writer, changes: Change[]): Promise<Outcome[]> {
  return withChangeLog(platform, async (log) => {
    const outcomes: Outcome[] = [];
    // In this order, each read needs only its own stretch of the embedded index.
    for (let waiting = changes.toSorted((a, b) => (a.key < b.key ? -1 : 1)); waiting.length > 0; ) {
      const decisions: Decision[] = [];
      for (const some of inBatches(waiting, ROWS_PER_READ)) {
        const rows = await platform.table.getMany<Current>(some.map(({ key }) => currentKey(key)));
        for (const [index, change] of some.entries()) {
          const row = rows[index];
          const known = earlierOutcome(row?.data, writer);
          const outcome = known ?? (await compare(platform, row, change));
          if (known || writer.dryRun || (outcome === 'unchanged' && !writer.stamp)) outcomes.push(outcome);
          else decisions.push({ change, row: outcome === 'unchanged' ? row : withoutBody(row), outcome });
        }
      }

      const writes: RowWrite<Current>[] = [];
      for (const some of inBatches(decisions, KEYS_PER_ENTRY)) {
        const changed = some.flatMap(({ change, outcome }) => (outcome === 'unchanged' ? [] : change.key));
        const stamp = changed.length > 0 ? await log.record(changed) : undefined;
        for (const decision of some) writes.push(await prepare(platform, writer, decision, stamp));
      }
      log.checkLease();
      const written = await platform.table.putMany(writes);
      waiting = [];
      for (const [index, { change, row, outcome }] of decisions.entries()) {
        if (written[index]) outcomes.push(outcome);
        else waiting.push(change);
        if (written[index] && outcome !== 'unchanged' && row?.data.blob) await platform.blobs.remove(row.data.blob.key);
      }
    }
    return outcomes;
  });
}

const withoutBody = (row: Row<Current> | undefined): Row<Current> | undefined => row && { ...row, body: undefined };

async function compare(platform: Platform, row: Row<Current> | undefined, { body }: Change): Promise<Outcome> {
  if (!body || !isLive(row?.data)) return outcomeOfChange(row?.data, !body);
  const stored = row.data.blob ? await readUnlessReplaced(platform, row.data.blob.key) : row.body;
  return stored && sameContent(stored, body) ? 'unchanged' : 'updated';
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
  { change, row, outcome }: Decision,
  stamp: Stamp | undefined,
): Promise<RowWrite<Current>> {
  const target = { ...currentKey(change.key), ifRevision: row?.revision ?? 0 };
  if (outcome === 'unchanged' || !stamp) return { ...target, data: stamped(row?.data, writer), body: row?.body };
  const data = nextVersion(row?.data, stamp, writer, outcome);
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
  return write;
}
