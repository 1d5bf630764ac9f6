import type { DatabaseSync } from 'node:sqlite';
import { setImmediate as yieldToEvents } from 'node:timers/promises';
import { packOldBodies } from '../../migrations/format-1/sqlite-records.ts';
import { emptyLog, inTransaction, readPragma } from './database.ts';
import { digestOf, type Frames, pack } from './frames.ts';

const PAGES_PER_STEP = 2000;

/**
 * Erases the bodies that have been replaced or deleted, and gives their space back to the disk. Each step is a
 * transaction, so it can be cut off anywhere, and any number may do this at once.
 */
export async function tidy(database: DatabaseSync, frames: Frames): Promise<void> {
  await inSteps(database, frames.erase);
  await packOldBodies({
    database,
    inSteps: (step) => inSteps(database, step),
    addToFrames: (bodies) => frames.add(pack(bodies)),
    digestOf,
  });
  await giveBackFreePages(database);
  emptyLog(database);
}

/** `step` is told how far the one before it got, and gives undefined when it has reached the end. */
async function inSteps(database: DatabaseSync, step: (after: number) => number | undefined): Promise<void> {
  let after = 0;
  for (;;) {
    const reached = await inTransaction(database, () => step(after));
    await yieldToEvents();
    if (reached === undefined) return;
    after = reached;
  }
}

async function giveBackFreePages(database: DatabaseSync): Promise<void> {
  let freePages: number;
  do {
    freePages = await inTransaction(database, () => {
      database.exec(`PRAGMA incremental_vacuum(${PAGES_PER_STEP})`);
      return readPragma(database, 'freelist_count');
    });
    await yieldToEvents();
  } while (freePages > 0);
}
