import { randomUUID } from 'node:crypto';
import { splitKey } from '../fhir/values/identity.ts';
import { withServerMeta } from '../fhir/values/meta.ts';
import { inBatches } from '../platform/concurrently.ts';
import type { Platform, RowWrite } from '../platform/ports.ts';
import { type ChangeLog, KEYS_PER_BATCH, type LogPosition, withChangeLog } from './change-log.ts';
import {
  blobDigestOf,
  bodyKey,
  type Current,
  currentKey,
  isMade,
  keepPatients,
  nextVersion,
  type Outcome,
  stamped,
  type Writer,
} from './current.ts';
import { type Decision, decide } from './decide.ts';
import type { Change } from './index-update.ts';
import { noteLooseBlobs, type SettleBlobs } from './loose-blobs.ts';
import { noteRevealed } from './revealed.ts';
import { addToIndex, storeIndex } from './term-index.ts';

/** Leaves room under DynamoDB's 400 KB an item, even for content that does not compress. */
const INLINE_BYTES = 300 * 1024;

interface PreparedWrite extends RowWrite<Current> {
  /** Present if the write adds a blob, or lets go of one. */
  settle?: SettleBlobs;
}

/** Applies changes to distinct resources. Doing it again, at any point, writes nothing twice and counts the same. */
export function writeResources(platform: Platform, writer: Writer, changes: Change[]): Promise<Outcome[]> {
  return withChangeLog(platform, async (log) => {
    let outcomes: Outcome[] = [];
    let waiting = changes;
    while (waiting.length > 0) {
      const { toWrite, settled } = await decide(platform, writer, waiting);
      const written = await carryOut(platform, writer, log, toWrite);
      const writtenOutcomes = toWrite.filter((_, index) => written[index]).map(({ outcome }) => outcome);
      outcomes = outcomes.concat(settled, writtenOutcomes);
      // Another writer has changed these rows since they were read, so they are decided again.
      waiting = toWrite.filter((_, index) => !written[index]).map(({ change }) => change);
    }
    return outcomes;
  });
}

/** Says of each decision whether it was written. The rows go last, so that whatever is stored can also be found. */
async function carryOut(platform: Platform, writer: Writer, log: ChangeLog, decisions: Decision[]): Promise<boolean[]> {
  await addPostings(platform, decisions);
  const revealedAt = await noteAnyRevealed(platform, log, decisions);

  const writes: PreparedWrite[] = [];
  for (const batch of inBatches(decisions, KEYS_PER_BATCH)) {
    const position = await logNewVersions(log, batch);
    writes.push(...(await prepareWrites(platform, writer, batch, position, revealedAt)));
  }

  log.checkLease();
  const written = await platform.table.putMany(writes);
  for (const { settle } of writes) {
    if (settle) await settle();
  }
  return written;
}

function addPostings(platform: Platform, decisions: Decision[]): Promise<void> {
  const postings = decisions.flatMap(({ indexUpdate }) => indexUpdate?.postings ?? []);
  return addToIndex(storeIndex(platform), postings);
}

/** Gives the time to put on unchanged resources whose patients have become known. Undefined if there are none. */
async function noteAnyRevealed(platform: Platform, log: ChangeLog, decisions: Decision[]): Promise<number | undefined> {
  const types = new Set<string>();
  for (const { change, outcome, indexUpdate } of decisions) {
    if (outcome !== 'unchanged' || !indexUpdate?.patients) continue;
    const { type } = splitKey(change.key);
    types.add(type);
  }
  if (types.size === 0) return undefined;
  return noteRevealed(platform.table, log, types);
}

/** Undefined if none of these makes a new version. */
async function logNewVersions(log: ChangeLog, decisions: Decision[]): Promise<LogPosition | undefined> {
  const changed = decisions.filter(({ outcome }) => outcome !== 'unchanged');
  if (changed.length === 0) return undefined;
  const keys = changed.map(({ change }) => change.key);
  const keysWithRows = new Set(changed.filter(({ row }) => row).map(({ change }) => change.key));
  return log.record(keys, (key) => !keysWithRows.has(key));
}

async function prepareWrites(
  platform: Platform,
  writer: Writer,
  decisions: Decision[],
  position: LogPosition | undefined,
  revealedAt: number | undefined,
): Promise<PreparedWrite[]> {
  const writes: PreparedWrite[] = [];
  for (const decision of decisions) {
    if (decision.outcome === 'unchanged' || !position) {
      writes.push(sameVersionWrite(writer, decision, revealedAt));
      continue;
    }
    const write = nextVersionWrite(writer, decision, position);
    const blobBefore = decision.row?.data.blob?.key;
    if (write.body && write.body.length > INLINE_BYTES) {
      writes.push(await withNewBlob(platform, write, write.body, blobBefore));
    } else if (blobBefore) {
      writes.push({ ...write, settle: await noteBlobsOf(platform, write, [blobBefore]) });
    } else {
      writes.push(write);
    }
  }
  return writes;
}

function sameVersionWrite(writer: Writer, decision: Decision, revealedAt: number | undefined): PreparedWrite {
  const { row, indexUpdate } = decision;
  const data = stamped(row?.data, writer);
  if (indexUpdate?.patients) {
    keepPatients(data, indexUpdate.patients);
    data.linked = revealedAt;
  }
  return rowWrite(decision, data, row?.body);
}

function nextVersionWrite(writer: Writer, decision: Decision, position: LogPosition): PreparedWrite {
  const { change, row, outcome, indexUpdate } = decision;
  const data = nextVersion(row?.data, position, writer, outcome);
  if (indexUpdate?.patients) keepPatients(data, indexUpdate.patients);
  if (isMade(change.key, writer)) data.made = true;
  if (change.fileDay) data.fileDay = change.fileDay;
  if (!change.body) data.deleted = true;
  if (writer.undoes) data.undone = true;
  return rowWrite(decision, data, change.body);
}

function rowWrite({ change, row }: Decision, data: Current, body: Buffer | undefined): PreparedWrite {
  const { pk, sk } = currentKey(change.key);
  return { pk, sk, data, body, ifRevision: row?.revision ?? 0, isBulk: true };
}

/** Writes a text that is too long for its row to a blob, and gives a write that points at that. */
async function withNewBlob(
  platform: Platform,
  write: PreparedWrite,
  text: Buffer,
  blobBefore: string | undefined,
): Promise<PreparedWrite> {
  const content = withServerMeta(text, write.data);
  const blob = { key: bodyKey(write.pk, randomUUID()), size: content.length };
  const loose = blobBefore ? [blob.key, blobBefore] : [blob.key];
  const settle = await noteBlobsOf(platform, write, loose);
  await platform.blobs.write(blob.key, content);
  const data = { ...write.data, blob, blobDigest: blobDigestOf(content) };
  return { ...write, data, body: undefined, settle };
}

function noteBlobsOf(platform: Platform, { pk, sk }: PreparedWrite, blobs: string[]): Promise<SettleBlobs> {
  return noteLooseBlobs(platform, { blobs, rows: [{ pk, sk }] });
}
