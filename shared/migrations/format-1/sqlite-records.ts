import type { DatabaseSync } from 'node:sqlite';

/** The rows of schema 1 keep their bodies until `packOldBodies` gets to them. */
export const RECORDS_FROM_SCHEMA_1 =
  'ALTER TABLE records ADD COLUMN place INTEGER; ALTER TABLE records ADD COLUMN digest TEXT';

const ROWS_PER_STEP = 400;

/** What the embedded table lends to this migration. */
export interface EmbeddedTable {
  database: DatabaseSync;
  /** Runs `step` in one transaction after another, from 0 on, until it gives undefined. */
  inSteps(step: (after: number) => number | undefined): Promise<void>;
  /** Stores bodies in frames, and gives the number of the first. The others follow it. */
  addToFrames(bodies: Buffer[]): number;
  digestOf(body: Buffer): string;
}

/**
 * Schema 1 has each resource's text in its row. This moves the texts into frames, and then vacuums the store. It can be
 * cut off anywhere, and any number may run at once.
 */
export async function packOldBodies(table: EmbeddedTable): Promise<void> {
  const { database } = table;
  if (isPacked(database)) return;
  await table.inSteps((after) => packNextRows(table, after));
  // Another command may have finished meanwhile.
  if (isPacked(database)) return;
  database.exec('PRAGMA auto_vacuum = INCREMENTAL; VACUUM');
}

/** Later schemas have `auto_vacuum` from the start, and a store of schema 1 gets it last of all. */
function isPacked(database: DatabaseSync): boolean {
  return database.prepare('PRAGMA auto_vacuum').get()?.auto_vacuum !== 0;
}

/** Gives the `rowid` of the last row that it packed, or undefined if there were none left. */
function packNextRows({ database, addToFrames, digestOf }: EmbeddedTable, after: number): number | undefined {
  const select = database.prepare(
    `SELECT rowid, body FROM records WHERE rowid > ? AND sk = 'current' AND length(body) > 0 ORDER BY rowid LIMIT ?`,
  );
  const rows: { rowid: number; body: Buffer }[] = [];
  for (const { rowid, body } of select.all(after, ROWS_PER_STEP)) {
    if (body instanceof Uint8Array) rows.push({ rowid: Number(rowid), body: Buffer.from(body) });
  }

  const firstNumber = addToFrames(rows.map(({ body }) => body));
  const move = database.prepare('UPDATE records SET body = NULL, place = ?, digest = ? WHERE rowid = ?');
  for (const [index, { rowid, body }] of rows.entries()) move.run(firstNumber + index, digestOf(body), rowid);
  return rows.at(-1)?.rowid;
}
