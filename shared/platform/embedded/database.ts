import { DatabaseSync } from 'node:sqlite';
import { setTimeout as sleep } from 'node:timers/promises';
import { SCHEMA_VERSION, upgradeSchema } from '../../migrations/sqlite-schema.ts';
import { NewerFormatError, sqliteCode } from '../errors.ts';

const BUSY_MS = 120_000;
const SQLITE_BUSY = 5;
const WAL_TRIES = 200;
const WAL_PAUSE_MS = 10;

/** Each new key dirties an index page of its own, so small pages write less. */
const PAGE_BYTES = 4096;
/** The write-ahead log is copied back once it is this long, by when many batches have shared those pages. */
const LOG_BYTES = 256 * 2 ** 20;
const CACHE_KIB = 32 * 1024;

/** The table and the queue share one file, so that after a crash neither is ahead of the other. */
export function openDatabase(path: string): DatabaseSync {
  const database = new DatabaseSync(path, { timeout: BUSY_MS });
  const version = readPragma(database, 'user_version');
  if (version > SCHEMA_VERSION) {
    database.close();
    throw new NewerFormatError(`${path} was written by a newer Rosterline (schema ${version}). Upgrade Rosterline.`);
  }
  if (version === 0) {
    database.exec(`PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL`);
    switchToWal(database);
  }
  if (version < SCHEMA_VERSION) {
    // The version is read again under the lock, because another command may have got there first.
    transact(database, 'BEGIN IMMEDIATE', () => upgradeSchema(database, readPragma(database, 'user_version')));
  }
  database.exec(`
    PRAGMA synchronous = NORMAL;
    PRAGMA secure_delete = ON;
    PRAGMA cache_size = -${CACHE_KIB};
    PRAGMA wal_autocheckpoint = ${LOG_BYTES / PAGE_BYTES};
    PRAGMA journal_size_limit = ${2 * LOG_BYTES};
  `);
  return database;
}

export function readPragma(database: DatabaseSync, name: string): number {
  const row = database.prepare(`PRAGMA ${name}`).get();
  return Number(row?.[name]);
}

/** SQLite does not wait for its lock here, and two commands may be creating the store at once. */
function switchToWal(database: DatabaseSync): void {
  for (let tries = 1; ; tries++) {
    try {
      database.exec('PRAGMA journal_mode = WAL');
      return;
    } catch (error) {
      if (tries === WAL_TRIES) throw error;
      blockFor(WAL_PAUSE_MS);
    }
  }
}

/** Sleeps without giving up the thread, by waiting for a change that never comes. */
function blockFor(milliseconds: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
}

/**
 * Waits for the write lock without holding up the thread, as SQLite's own waiting would. A `durable` commit goes through
 * to the disk, and with it everything committed before.
 */
export async function inTransaction<Result>(
  database: DatabaseSync,
  work: () => Result,
  durable = false,
): Promise<Result> {
  const deadline = Date.now() + BUSY_MS;
  for (;;) {
    try {
      if (durable) database.exec('PRAGMA synchronous = FULL');
      return withoutWaiting(database, () => transact(database, 'BEGIN IMMEDIATE', work));
    } catch (error) {
      if (sqliteCode(error) !== SQLITE_BUSY || Date.now() > deadline) throw error;
    } finally {
      if (durable) database.exec('PRAGMA synchronous = NORMAL');
    }
    await sleep(1);
  }
}

/** Copies the write-ahead log back and empties it, unless it is in use. Until then it holds what has been deleted. */
export function emptyLog(database: DatabaseSync): void {
  // The passive checkpoint does the copying without keeping writers out.
  withoutWaiting(database, () => database.exec('PRAGMA wal_checkpoint(PASSIVE); PRAGMA wal_checkpoint(TRUNCATE)'));
}

function withoutWaiting<Result>(database: DatabaseSync, work: () => Result): Result {
  database.exec('PRAGMA busy_timeout = 0');
  try {
    return work();
  } finally {
    database.exec(`PRAGMA busy_timeout = ${BUSY_MS}`);
  }
}

/** For many reads, each of which would otherwise spend most of its time on file locks. */
export function inSnapshot<Result>(database: DatabaseSync, work: () => Result): Result {
  return transact(database, 'BEGIN', work);
}

function transact<Result>(database: DatabaseSync, begin: string, work: () => Result): Result {
  database.exec(begin);
  try {
    const result = work();
    database.exec('COMMIT');
    return result;
  } catch (error) {
    if (database.isTransaction) database.exec('ROLLBACK');
    throw error;
  }
}
