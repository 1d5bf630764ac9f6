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
