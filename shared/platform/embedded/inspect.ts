import { DatabaseSync } from 'node:sqlite';
import { pacer } from '../concurrently.ts';
import { errorMessage, isCorruptDatabase } from '../errors.ts';
import type { Inspected } from '../ports.ts';
import { decodeRowData } from '../row-format.ts';
import { framesIn } from './frames.ts';
import { restore } from './short-json.ts';

const ROWS_PER_TURN = 500;

/** `subject` is what a message calls that which the check could not read. */
const CHECKS = [
  { check: checkStructure, subject: 'rows' },
  { check: checkBodies, subject: 'frames' },
  { check: checkRows, subject: 'rows' },
];

/** Reads a whole database as of one moment, on a connection of its own, so that others go on writing. */
export async function* inspect(path: string): AsyncGenerator<Inspected> {
  using database = new DatabaseSync(path, { readOnly: true, timeout: 10_000 });
  const pace = pacer(ROWS_PER_TURN);
  database.exec('BEGIN');
  for (const { check, subject } of CHECKS) {
    try {
      for (const found of check(database)) {
        if (found) yield found;
        await pace(1);
      }
    } catch (error) {
      if (!isCorruptDatabase(error)) throw error;
      yield { kind: 'bad-table', problem: `Not all of its ${subject} can be read: ${errorMessage(error)}` };
    }
  }
}

function* checkStructure(database: DatabaseSync): Generator<Inspected> {
  for (const { integrity_check: result } of database.prepare('PRAGMA integrity_check(20)').iterate()) {
    if (result !== 'ok') yield { kind: 'bad-table', problem: String(result) };
  }
}

/** Yields undefined for each body that is whole, so that the caller can give way to other work. */
function* checkBodies(database: DatabaseSync): Generator<Inspected | undefined> {
  const read = framesIn(database).reader();
  const packed = database.prepare('SELECT pk, sk, place, digest FROM records WHERE place IS NOT NULL ORDER BY place');
  for (const { pk, sk, place: bodyNumber, digest } of packed.iterate()) {
    const body = read(Number(bodyNumber), digest);
    yield body ? undefined : { kind: 'bad-body', pk: String(pk), sk: String(sk) };
  }
}

function* checkRows(database: DatabaseSync): Generator<Inspected> {
  const all = database.prepare(
    'SELECT pk, sk, format, data, body IS NOT NULL OR place IS NOT NULL AS hasBody FROM records',
  );
  for (const row of all.iterate()) {
    const key = { pk: String(row.pk), sk: String(row.sk) };
    const data = decodeIfWhole(Number(row.format), String(row.data));
    if (data === undefined) yield { kind: 'bad-row', ...key };
    else yield { kind: 'row', ...key, data, hasBody: row.hasBody === 1 };
  }
}

function decodeIfWhole(format: number, stored: string): unknown {
  try {
    return decodeRowData(format, restore(stored));
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}
