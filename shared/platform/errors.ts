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
  const frames = error.stack?.slice(error.stack.indexOf(error.message) + error.message.length).trim();
  return { error: error.name, code: errorCode(error), at: frames };
}

/** No space, no quota, or a file at its size limit, as the file system or SQLite reports it. */
export function isDiskFull(error: unknown): boolean {
  const SQLITE_FULL = 13;
  const SQLITE_IOERR_WRITE = 778;
  const sqlite = error instanceof Error && 'errcode' in error ? error.errcode : undefined;
  return (
    ['ENOSPC', 'EDQUOT', 'EFBIG'].includes(errorCode(error) ?? '') ||
    sqlite === SQLITE_FULL ||
    sqlite === SQLITE_IOERR_WRITE
  );
}

/** SQLite has found its file to be damaged. */
export function isCorruptDatabase(error: unknown): boolean {
  const SQLITE_CORRUPT = 11;
  const SQLITE_NOTADB = 26;
  const code = error instanceof Error && 'errcode' in error ? Number(error.errcode) % 256 : undefined;
  return code === SQLITE_CORRUPT || code === SQLITE_NOTADB;
}
