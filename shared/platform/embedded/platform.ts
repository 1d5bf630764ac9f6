import { existsSync, mkdirSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { BLOBS } from '../keys.ts';
import type { Log, Platform } from '../ports.ts';
import { compressing } from './compressed-blobs.ts';
import { openDatabase } from './database.ts';
import { fileBlobs } from './file-blobs.ts';
import { type SqliteQueue, sqliteQueue } from './sqlite-queue.ts';
import { type SqliteTable, sqliteTable } from './sqlite-table.ts';

const DATABASE = 'rosterline.sqlite';

export interface EmbeddedPlatform extends Platform, Disposable {
  /** Laid out like the bucket, with the database beside the prefixes. */
  folder: string;
  table: SqliteTable;
  queue: SqliteQueue;
}

export function storeExists(folder: string): boolean {
  return existsSync(join(folder, DATABASE));
}

export function embeddedPlatform(path: string, log: Log, now: () => number = Date.now): EmbeddedPlatform {
  const folder = resolve(path);
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  const database = openDatabase(join(folder, DATABASE));
  return {
    folder,
    blobs: compressing(fileBlobs(folder), BLOBS.scratch),
    table: sqliteTable(database),
    queue: sqliteQueue(database, now),
    log,
    now,
    sleep,
    sweepMs: 5000,
    clockSkewMs: 0,
    [Symbol.dispose]: () => database.close(),
  };
}
