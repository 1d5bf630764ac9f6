import type { LogFields } from './ports.ts';

export class BlobMissingError extends Error {
  override name = 'BlobMissingError';
}

export class BlobChangedError extends Error {
  override name = 'BlobChangedError';
}

export class BlobDeniedError extends Error {
  override name = 'BlobDeniedError';
}

/** The table takes no more for now. */
export class ThrottledError extends Error {
  override name = 'ThrottledError';
  override message = 'The table is throttling.';
}

export class NewerFormatError extends Error {
  override name = 'NewerFormatError';
}

/** The `code` of a Node system error. */
export function errorCode(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function errorMessage(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** What may be logged of an error. Its message is left out, because parsers quote their input. */
export function errorFields(error: unknown): LogFields {
  if (!(error instanceof Error)) return { error: typeof error };
  return { error: error.name, code: errorCode(error), at: stackAfterMessage(error) };
}

function stackAfterMessage({ stack, message }: Error): string | undefined {
  if (stack === undefined) return undefined;
  const messageEnd = stack.indexOf(message) + message.length;
  return stack.slice(messageEnd).trim();
}

// https://sqlite.org/rescode.html
const SQLITE_CORRUPT = 11;
const SQLITE_FULL = 13;
const SQLITE_NOTADB = 26;
const SQLITE_IOERR_WRITE = 778;

function extendedSqliteCode(error: unknown): number | undefined {
  return error instanceof Error && 'errcode' in error ? Number(error.errcode) : undefined;
}

/** The primary result code of an error from SQLite, which is the low byte of its extended one. */
export function sqliteCode(error: unknown): number | undefined {
  const extended = extendedSqliteCode(error);
  return extended === undefined ? undefined : extended % 256;
}

/** No space, no quota, or a file at its size limit, as the file system or SQLite reports it. */
export function isDiskFull(error: unknown): boolean {
  if (['ENOSPC', 'EDQUOT', 'EFBIG'].includes(errorCode(error) ?? '')) return true;
  const code = extendedSqliteCode(error);
  return code === SQLITE_FULL || code === SQLITE_IOERR_WRITE;
}

/** SQLite has found its file to be damaged. */
export function isCorruptDatabase(error: unknown): boolean {
  const code = sqliteCode(error);
  return code === SQLITE_CORRUPT || code === SQLITE_NOTADB;
}
