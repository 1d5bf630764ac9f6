import { randomUUID } from 'node:crypto';
import { splitKey } from '../fhir/values/identity.ts';
import { sameContent, withServerMeta } from '../fhir/values/meta.ts';
import { inBatches } from '../platform/concurrently.ts';
import { BlobMissingError } from '../platform/errors.ts';
import type { Platform, Row, RowWrite } from '../platform/ports.ts';
import { type ChangeLog, KEYS_PER_BATCH, type LogPosition, withChangeLog } from './change-log.ts';
import {
  blobDigestOf,
  bodyKey,
  type Current,
  currentKey,
  earlierOutcome,
  isLive,
  isMade,
  keepPatients,
  nextVersion,
  type Outcome,
  outcomeOfChange,
  stamped,
  type Writer,
} from './current.ts';
import { type Change, type Lesson, learnFromChange, learnFromMending, learnFromRepeat } from './learn.ts';
import { noteLooseBlobs } from './loose-blobs.ts';
import { isJson } from './read.ts';
import { noteRevealed } from './revealed.ts';
import { addToIndex, storeIndex } from './term-index.ts';

/** Leaves room under DynamoDB's 400 KB an item, even for content that does not compress. */
const INLINE_BYTES = 300 * 1024;
/** Stored bodies are compared and let go this many at a time, so that a batch is not in memory twice. */
const ROWS_PER_READ = 5000;

export type { Change };

interface Decision {
  change: Change;
  row: Row<Current> | undefined;
  outcome: Outcome;
  /** Absent where the row only gets the job's order. */
  lesson?: Lesson;
}

interface PreparedWrite extends RowWrite<Current> {
  /** See `noteLooseBlobs`. */
  settle?(): Promise<void>;
}

/** Applies changes to distinct resources. Doing it again, at any point, writes nothing twice and counts the same. */
export function writeResources(platform: Platform, writer: Writer, changes: Change[]): Promise<Outcome[]> {
  return withChangeLog(platform, async (log) => {
    const outcomes: Outcome[] = [];
    for (let waiting = changes; waiting.length > 0; ) {
      const decisions = await decide(platform, writer, waiting, outcomes);
      const written = await carryOut(platform, writer, log, decisions);
      waiting = [];
      for (const [index, { change, outcome }] of decisions.entries()) {
        if (written[index]) outcomes.push(outcome);
        else waiting.push(change);
      }
    }
    return outcomes;
  });
}

/** Gives the changes that need a write, and adds the outcomes of the others to `outcomes`. */
async function decide(platform: Platform, writer: Writer, changes: Change[], outcomes: Outcome[]): Promise<Decision[]> {
  const { bases = [] } = writer;
  const decisions: Decision[] = [];
  for (const some of inBatches(changes, ROWS_PER_READ)) {
    const keys = some.map(({ key }) => currentKey(key));
    const rows = await platform.table.getMany<Current>(keys, { likelyBodies: some.map(({ body }) => body) });
    for (const [index, change] of some.entries()) {
      const { key, body, patient, beneficiary } = change;
      const row = rows[index];
      const yields = isMade(key, writer) && isLive(row?.data) && !row.data.made;
      const known = earlierOutcome(row?.data, writer) ?? (yields ? 'superseded' : undefined);
      const stored =
        row?.data.blob && !known ? await readBlob(platform, row.data.blob.key, row.data.blobDigest) : row?.body;
      const outcome = known ?? compare(row?.data, stored, change);
      if (known || writer.dryRun) {
        outcomes.push(outcome);
        continue;
      }
      const evidence = { key, body, patient, beneficiary, bases, current: row?.data, stored };
      if (outcome !== 'unchanged') {
        decisions.push({ change, row: row && { ...row, body: undefined }, outcome, lesson: learnFromChange(evidence) });
        continue;
      }
      const lesson = row?.isDamaged ? learnFromMending(evidence) : learnFromRepeat(evidence);
      if (lesson || writer.stamp) decisions.push({ change, row, outcome, lesson });
      else outcomes.push(outcome);
    }
  }
  return decisions;
}

/** Says of each decision whether it was written. One is not if its row has changed since it was read. */
async function carryOut(platform: Platform, writer: Writer, log: ChangeLog, decisions: Decision[]): Promise<boolean[]> {
  await addToIndex(
    storeIndex(platform),
    decisions.flatMap(({ lesson }) => lesson?.entries ?? []),
  );
  const revealed = decisions.filter(({ outcome, lesson }) => outcome === 'unchanged' && lesson?.patients);
  const revealedTypes = revealed.map(({ change }) => splitKey(change.key)[0]);
  const revealedAt = revealed.length > 0 ? await noteRevealed(platform.table, log, revealedTypes) : undefined;

  const writes: PreparedWrite[] = [];
  for (const some of inBatches(decisions, KEYS_PER_BATCH)) {
    const changed = some.filter(({ outcome }) => outcome !== 'unchanged');
    const known = new Set(changed.filter(({ row }) => row).map(({ change }) => change.key));
    const keys = changed.map(({ change }) => change.key);
    const stamp = keys.length > 0 ? await log.record(keys, (key) => !known.has(key)) : undefined;
    for (const decision of some) {
      const { change, row, outcome } = decision;
      if (outcome === 'unchanged' || !stamp) {
        writes.push(sameVersionWrite(writer, decision, revealedAt));
        continue;
      }
      const write = nextVersionWrite(writer, decision, stamp);
      const hasBlobs = row?.data.blob || (change.body?.length ?? 0) > INLINE_BYTES;
      writes.push(hasBlobs ? await withBlobs(platform, write, row?.data) : write);
    }
  }
  log.checkLease();
  const written = await platform.table.putMany(writes);
  for (const { settle } of writes) if (settle) await settle();
  return written;
}

function compare(current: Current | undefined, stored: Buffer | undefined, { body }: Change): Outcome {
  if (!body || !isLive(current)) return outcomeOfChange(current, !body);
  return stored && (stored === body || sameContent(stored, body)) ? 'unchanged' : 'updated';
}

/**
 * Undefined if the blob is damaged or missing, so that the change replaces it. Mostly a missing one means that the row has
 * changed since it was read, and then that write is refused.
 */
async function readBlob({ blobs }: Platform, key: string, digest: string | undefined): Promise<Buffer | undefined> {
  try {
    const text = await blobs.read(key);
    const isWhole = digest === undefined ? isJson(text) : blobDigestOf(text) === digest;
    return isWhole ? text : undefined;
  } catch (error) {
    if (error instanceof BlobMissingError) return undefined;
    throw error;
  }
}

function sameVersionWrite(writer: Writer, decision: Decision, revealedAt: number | undefined): PreparedWrite {
  const { row, lesson } = decision;
  const data = stamped(row?.data, writer);
  if (lesson?.patients) {
    keepPatients(data, lesson.patients);
    data.linked = revealedAt;
  }
  return rowWrite(decision, data, row?.body);
}

function nextVersionWrite(writer: Writer, decision: Decision, stamp: LogPosition): PreparedWrite {
  const { change, row, outcome, lesson } = decision;
  const data = nextVersion(row?.data, stamp, writer, outcome);
  if (lesson?.patients) keepPatients(data, lesson.patients);
  if (isMade(change.key, writer)) data.made = true;
  if (!change.body) data.deleted = true;
  return rowWrite(decision, data, change.body);
}

function rowWrite({ change, row }: Decision, data: Current, body: Buffer | undefined): PreparedWrite {
  const { pk, sk } = currentKey(change.key);
  return { pk, sk, data, body, ifRevision: row?.revision ?? 0, isBulk: true };
}

/** For a new version whose text is too long for its row, or whose last one's was. */
async function withBlobs(
  platform: Platform,
  write: PreparedWrite,
  before: Current | undefined,
): Promise<PreparedWrite> {
  const { pk, sk, body, data } = write;
  const content = body && body.length > INLINE_BYTES ? withServerMeta(body, data) : undefined;
  const blob = content && { key: bodyKey(pk, randomUUID()), size: content.length };
  const blobs = [blob?.key ?? [], before?.blob?.key ?? []].flat();
  const settle = await noteLooseBlobs(platform, { blobs, rows: [{ pk, sk }] });
  if (content && blob) await platform.blobs.write(blob.key, content);
  return {
    ...write,
    data: { ...data, blob, blobDigest: content && blobDigestOf(content) },
    body: blob ? undefined : body,
    settle,
  };
}
