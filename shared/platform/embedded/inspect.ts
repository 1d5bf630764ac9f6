import { DatabaseSync } from 'node:sqlite';
import { pacer } from '../concurrently.ts';
import { errorMessage, isCorruptDatabase } from '../errors.ts';
import type { Inspected } from '../ports.ts';
import { decodeRowData } from '../row-format.ts';
import { framesIn } from './frames.ts';
import { restore } from './short-json.ts';

const ROWS_PER_TURN = 500;

/** Reads a whole database as of one moment, on a connection of its own, so that others go on writing. */
export async function* inspect(path: string): AsyncGenerator<Inspected> {
  using database = new DatabaseSync(path, { readOnly: true, timeout: 10_000 });
  const pace = pacer(ROWS_PER_TURN);
  database.exec('BEGIN');
  for (const part of [structure, bodies, rows]) {
    try {
      for (const found of part(database)) {
        if (found) yield found;
        await pace(1);
      }
    } catch (error) {
      if (!isCorruptDatabase(error)) throw error;
      yield {
        kind: 'bad-table',
        problem: `Not all of its ${part === bodies ? 'frames' : 'rows'} can be read: ${errorMessage(error)}`,
      };
    }
  }
}

function* structure(database: DatabaseSync): Generator<Inspected> {
  for (const { integrity_check: result } of database.prepare('PRAGMA integrity_check(20)').iterate()) {
    if (result !== 'ok') yield { kind: 'bad-table', problem: String(result) };
  }
}

/** Yields undefined for each body that is whole. */
function* bodies(database: DatabaseSync): Generator<Inspected | undefined> {
  const read = framesIn(database).reader();
  const packed = database.prepare('SELECT pk, sk, place, digest FROM records WHERE place IS NOT NULL ORDER BY place');
  for (const { pk, sk, place, digest } of packed.iterate())
    yield read(Number(place), digest) ? undefined : { kind: 'bad-body', pk: String(pk), sk: String(sk) };
}

function* rows(database: DatabaseSync): Generator<Inspected> {
  const all = database.prepare(
    'SELECT pk, sk, format, data, body IS NOT NULL OR place IS NOT NULL AS hasBody FROM records',
  );
  for (const row of all.iterate()) {
    const key = { pk: String(row.pk), sk: String(row.sk) };
    let data: unknown;
    try {
      data = decodeRowData(Number(row.format), restore(String(row.data)));
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
    }
    yield data === undefined ? { kind: 'bad-row', ...key } : { kind: 'row', ...key, data, hasBody: row.hasBody === 1 };
  }
}
