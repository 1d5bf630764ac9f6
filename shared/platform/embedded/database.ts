import { DatabaseSync } from 'node:sqlite';
import { setTimeout as sleep } from 'node:timers/promises';
import { NewerFormatError } from '../errors.ts';

const SCHEMA_VERSION = 3;
const BUSY_MS = 120_000;
const SQLITE_BUSY = 5;

/** Each new key dirties an index page of its own, so small pages write less. */
const PAGE_BYTES = 4096;
/** The write-ahead log is copied back once it is this long, by when many batches have shared those pages. */
const LOG_BYTES = 256 * 2 ** 20;
const CACHE_KIB = 32 * 1024;

/** A row has its body, or else the place and the digest of one that is in a frame. */
const RECORDS = `
  CREATE TABLE records (
    pk TEXT NOT NULL, sk TEXT NOT NULL, revision INTEGER NOT NULL, format INTEGER NOT NULL,
    expires INTEGER, data TEXT NOT NULL, body BLOB, place INTEGER, digest TEXT, PRIMARY KEY (pk, sk)
  ) WITHOUT ROWID`;
/** Its rows stay as they are until `tidy` gets to them. */
const RECORDS_OF_SCHEMA_1 = 'ALTER TABLE records ADD COLUMN place INTEGER; ALTER TABLE records ADD COLUMN digest TEXT';

const ABANDON = 'ON records WHEN old.place IS NOT NULL BEGIN INSERT INTO abandoned VALUES (old.place); END';

const SCHEMA_2 = `
  CREATE TABLE frames (last INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
  CREATE TABLE abandoned (place INTEGER PRIMARY KEY);
  CREATE TRIGGER replaced AFTER UPDATE ${ABANDON};
  CREATE TRIGGER removed AFTER DELETE ${ABANDON};
  CREATE INDEX IF NOT EXISTS records_by_expiry ON records (expires) WHERE expires IS NOT NULL;
  CREATE TABLE IF NOT EXISTS messages (
    id INTEGER PRIMARY KEY AUTOINCREMENT, queue TEXT NOT NULL, body TEXT NOT NULL,
    visible INTEGER NOT NULL, receives INTEGER NOT NULL DEFAULT 0, owner INTEGER
  );
  CREATE INDEX IF NOT EXISTS messages_by_time ON messages (queue, visible);
  CREATE INDEX IF NOT EXISTS messages_by_owner ON messages (owner) WHERE owner IS NOT NULL;
`;

/** See `Frame`. `places` has the last place that was given out. */
const SCHEMA_3 = `
  ALTER TABLE frames ADD COLUMN checksum INTEGER;
  ALTER TABLE frames ADD COLUMN bitmap BLOB;
  CREATE TABLE places (last INTEGER NOT NULL);
  INSERT INTO places SELECT coalesce(max(last), 0) FROM frames;
`;

/** The table and the queue share one file, so that after a crash neither is ahead of the other. */
export function openDatabase(path: string): DatabaseSync {
  const database = new DatabaseSync(path, { timeout: BUSY_MS });
  const readVersion = (): number => Number(database.prepare('PRAGMA user_version').get()?.user_version);
  const version = readVersion();
  if (version > SCHEMA_VERSION) {
    database.close();
    throw new NewerFormatError(`${path} was written by a newer Rosterline (schema ${version}). Upgrade Rosterline.`);
  }
  if (version === 0) {
    database.exec(`PRAGMA page_size = ${PAGE_BYTES}; PRAGMA auto_vacuum = INCREMENTAL`);
    switchToWal(database);
  }
  if (version < SCHEMA_VERSION)
    between(database, 'BEGIN IMMEDIATE', () => {
      // Another command may have got there first.
      const found = readVersion();
      if (found < 2) database.exec(`${found === 0 ? RECORDS : RECORDS_OF_SCHEMA_1}; ${SCHEMA_2}`);
      if (found < 3) database.exec(`${SCHEMA_3}; PRAGMA user_version = 3`);
    });
  database.exec(`
    PRAGMA synchronous = NORMAL;
    PRAGMA secure_delete = ON;
    PRAGMA cache_size = -${CACHE_KIB};
    PRAGMA wal_autocheckpoint = ${LOG_BYTES / PAGE_BYTES};
    PRAGMA journal_size_limit = ${2 * LOG_BYTES};
  `);
  return database;
}

/** SQLite does not wait for its lock here, and two commands may be creating the store at once. */
function switchToWal(database: DatabaseSync): void {
  for (let tries = 1; ; tries++) {
    try {
      database.exec('PRAGMA journal_mode = WAL');
      return;
    } catch (error) {
      if (tries === 200) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
    }
  }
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
  for (const deadline = Date.now() + BUSY_MS; ; await sleep(1)) {
    try {
      if (durable) database.exec('PRAGMA synchronous = FULL');
      return withoutWaiting(database, () => between(database, 'BEGIN IMMEDIATE', work));
    } catch (error) {
      if (Object(error).errcode % 256 !== SQLITE_BUSY || Date.now() > deadline) throw error;
    } finally {
      if (durable) database.exec('PRAGMA synchronous = NORMAL');
    }
  }
}

/** Copies the write-ahead log back and empties it, unless it is in use. Until then it holds what has been deleted. */
export function emptyLog(database: DatabaseSync): void {
  // The first does the copying without keeping writers out.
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
  return between(database, 'BEGIN', work);
}

function between<Result>(database: DatabaseSync, begin: string, work: () => Result): Result {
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
