import { sameContent } from '../fhir/values/meta.ts';
import { isWholeWithoutDigest } from '../migrations/format-2/resource-blobs.ts';
import { inBatches } from '../platform/concurrently.ts';
import { BlobMissingError } from '../platform/errors.ts';
import type { Platform, Row } from '../platform/ports.ts';
import {
  blobDigestOf,
  type Current,
  earlierOutcome,
  isLive,
  isMade,
  type Outcome,
  outcomeOfChange,
  readCurrentRows,
  type Writer,
} from './current.ts';
import {
  type Change,
  type IndexUpdate,
  indexUpdateForChange,
  indexUpdateForMending,
  indexUpdateForRepeat,
} from './index-update.ts';

/** Stored bodies are compared and let go this many at a time, so that a batch is not in memory twice. */
const ROWS_PER_READ = 5000;
const NO_BASES: string[] = [];

/** A change that needs a write. Its outcome holds only if the row is still as it was read. */
export interface Decision {
  change: Change;
  row: Row<Current> | undefined;
  outcome: Outcome;
  /** Absent where the row is only stamped. */
  indexUpdate?: IndexUpdate;
}

export interface Decisions {
  toWrite: Decision[];
  /** The outcomes of the changes that need no write. */
  settled: Outcome[];
}

/** Compares each change with what is stored. */
export async function decide(platform: Platform, writer: Writer, allChanges: Change[]): Promise<Decisions> {
  const decisions: Decisions = { toWrite: [], settled: [] };
  for (const changes of inBatches(allChanges, ROWS_PER_READ)) {
    const keys = changes.map(({ key }) => key);
    const likelyBodies = changes.map(({ body }) => body);
    const rows = await readCurrentRows(platform.table, keys, { likelyBodies });

    for (const [index, change] of changes.entries()) {
      const row = rows[index];
      const foregone = outcomeWhateverTheText(writer, change, row?.data);
      if (foregone) {
        decisions.settled.push(foregone);
        continue;
      }
      const stored = row?.data.blob ? await readBlob(platform, row.data.blob.key, row.data.blobDigest) : row?.body;
      const outcome = compare(row?.data, stored, change);
      if (change.yields && outcome !== 'unchanged' && row && (await change.yields(change, row.data, stored))) {
        decisions.settled.push('superseded');
        continue;
      }
      const decision = decideOnWrite(writer, change, row, stored, outcome);
      if (decision) decisions.toWrite.push(decision);
      else decisions.settled.push(outcome);
    }
  }
  return decisions;
}

function outcomeWhateverTheText(writer: Writer, change: Change, current: Current | undefined): Outcome | undefined {
  const earlier = earlierOutcome(current, writer);
  if (earlier) return earlier;
  // What is made from a spreadsheet never replaces a resource that came as FHIR.
  if (isMade(change.key, writer) && isLive(current) && !current.made) return 'superseded';
  return undefined;
}

/**
 * Undefined if the blob is damaged or missing, so that the change replaces it. Mostly a missing one means that the row has
 * changed since it was read, and then that write is refused.
 */
async function readBlob({ blobs }: Platform, key: string, digest: string | undefined): Promise<Buffer | undefined> {
  try {
    const text = await blobs.read(key);
    const isWhole = digest === undefined ? isWholeWithoutDigest(text) : blobDigestOf(text) === digest;
    return isWhole ? text : undefined;
  } catch (error) {
    if (error instanceof BlobMissingError) return undefined;
    throw error;
  }
}

function compare(current: Current | undefined, stored: Buffer | undefined, { body }: Change): Outcome {
  const isDeletion = body === undefined;
  if (isDeletion || !isLive(current)) return outcomeOfChange(current, isDeletion);
  // The stored text is damaged.
  if (!stored) return 'updated';
  // The table hands back the very buffer that it was given as the likely body, if it holds the same bytes.
  if (stored === body) return 'unchanged';
  return sameContent(stored, body) ? 'unchanged' : 'updated';
}

/** Undefined if there is nothing to write. */
function decideOnWrite(
  writer: Writer,
  change: Change,
  row: Row<Current> | undefined,
  stored: Buffer | undefined,
  outcome: Outcome,
): Decision | undefined {
  if (writer.dryRun) return undefined;
  const { key, body, patient, beneficiary } = change;
  const inContext = { key, body, patient, beneficiary, bases: writer.bases ?? NO_BASES, current: row?.data, stored };

  if (outcome !== 'unchanged') {
    const rowWithoutBody = row && { ...row, body: undefined };
    return { change, row: rowWithoutBody, outcome, indexUpdate: indexUpdateForChange(inContext) };
  }
  const indexUpdate = row?.isDamaged ? indexUpdateForMending(inContext) : indexUpdateForRepeat(inContext);
  if (!indexUpdate && !writer.stamp) return undefined;
  return { change, row, outcome, indexUpdate };
}
