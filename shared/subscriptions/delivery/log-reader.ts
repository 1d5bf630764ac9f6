import { LRUCache } from 'lru-cache';
import { kindOf, type LoggedEvent, logEnd, readEventRows } from '../../events/log.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { topicOfKind } from '../topics/topics.ts';

const ROWS_PER_BLOCK = 10;
const MAX_CACHED_BLOCKS = 200;

/** The events of each of some consecutive rows. */
type Block = LoggedEvent[][];

/** The event log up to one position. However many subscriptions go through it, each row is read once. */
export interface LogReader {
  end: number;
  /** The events at a position from 1 to `end`, with all that filters need. */
  at(position: number): Promise<LoggedEvent[]>;
}

export async function openLog(platform: Platform): Promise<LogReader> {
  const end = await logEnd(platform.table);
  const blocks = new LRUCache<number, Promise<Block>>({ max: MAX_CACHED_BLOCKS });

  async function at(position: number): Promise<LoggedEvent[]> {
    // Blocks are counted from the end, so that the usual reader, who is one row behind, reads one block.
    const blockNumber = Math.floor((end - position) / ROWS_PER_BLOCK);
    const after = Math.max(end - (blockNumber + 1) * ROWS_PER_BLOCK, 0);
    let block = blocks.get(blockNumber);
    if (!block) {
      block = readBlock(platform, after, Math.min(ROWS_PER_BLOCK, end - after));
      blocks.set(blockNumber, block);
    }
    const events = (await block)[position - after - 1];
    if (!events) throw new Error(`The event log has no entry ${position}.`);
    return events;
  }

  return { end, at };
}

async function readBlock(platform: Platform, after: number, limit: number): Promise<Block> {
  const rows = await readEventRows(platform.table, after, limit);
  return concurrently(rows, 4, ({ events }) => concurrently(events, 4, (event) => withFilterFields(platform, event)));
}

async function withFilterFields(platform: Platform, event: LoggedEvent): Promise<LoggedEvent> {
  const topic = topicOfKind(kindOf(event));
  return topic.withFilterFields?.(platform, event) ?? event;
}
