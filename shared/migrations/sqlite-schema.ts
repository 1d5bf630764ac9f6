import type { DatabaseSync } from 'node:sqlite';
import { RECORDS_FROM_SCHEMA_1 } from './format-1/sqlite-records.ts';

/** The embedded store's schema. A new store is made by the same steps that upgrade an old one. */
export const SCHEMA_VERSION = 3;

/**
 * A row has its body, or else the number and the digest of a body that is in a frame. In every table, the column `place`
 * holds such a body's number.
 */
const RECORDS = `
  CREATE TABLE records (
    pk TEXT NOT NULL, sk TEXT NOT NULL, revision INTEGER NOT NULL, format INTEGER NOT NULL,
    expires INTEGER, data TEXT NOT NULL, body BLOB, place INTEGER, digest TEXT, PRIMARY KEY (pk, sk)
  ) WITHOUT ROWID`;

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

/** See `Frame`. The one row of `places` has the last body number that was given out. */
const SCHEMA_3 = `
  ALTER TABLE frames ADD COLUMN checksum INTEGER;
  ALTER TABLE frames ADD COLUMN bitmap BLOB;
  CREATE TABLE places (last INTEGER NOT NULL);
  INSERT INTO places SELECT coalesce(max(last), 0) FROM frames;
`;

/** Call it in a transaction, with the version that the database has then: 0 if it is new. */
export function upgradeSchema(database: DatabaseSync, version: number): void {
  if (version >= SCHEMA_VERSION) return;
  if (version === 0) database.exec(RECORDS);
  if (version === 1) database.exec(RECORDS_FROM_SCHEMA_1);
  if (version < 2) database.exec(SCHEMA_2);
  if (version < 3) database.exec(SCHEMA_3);
  database.exec(`PRAGMA user_version = ${SCHEMA_VERSION}`);
}
