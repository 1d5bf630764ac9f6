import { STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
import { BlobMissingError } from '../../platform/errors.ts';
import type { Platform } from '../../platform/ports.ts';
import type { LoggedBatch } from '../../resources/change-log.ts';
import { blobDigestOf, type Current } from '../../resources/current.ts';
import { isJson } from '../../resources/read.ts';

export interface Fault {
  problem: string;
  /** Its path in the store's folder. */
  file?: string;
}

export async function sizeFault({ blobs }: Platform, file: string, size: number): Promise<Fault | undefined> {
  const found = await blobs.stat(file);
  if (!found) return { problem: 'A file is missing.', file };
  if (found.size !== size) return { problem: `A file has ${found.size} bytes in place of ${size}.`, file };
  return undefined;
}

/** Gives a fault unless the file is there and `isRight`. */
async function contentFault(
  { blobs }: Platform,
  file: string,
  isRight: (content: Buffer) => boolean,
): Promise<Fault | undefined> {
  try {
    return isRight(await blobs.read(file)) ? undefined : { problem: 'A file is not as it was written.', file };
  } catch (error) {
    if (error instanceof BlobMissingError) return { problem: 'A file is missing.', file };
    throw error;
  }
}

/** For a resource whose row has no body. */
export async function largeResourceFault(
  platform: Platform,
  { blob, blobDigest }: Current,
): Promise<Fault | undefined> {
  if (!blob) return { problem: 'Its row has no text.' };
  return contentFault(platform, blob.key, (text) => {
    if (blobDigest) return blobDigestOf(text) === blobDigest;
    return text.length === blob.size && isJson(text);
  });
}

export async function batchFault(platform: Platform, { blob, size }: LoggedBatch): Promise<Fault | undefined> {
  if (!blob) return undefined;
  return contentFault(platform, blob, (text) => {
    const ids = text.toString().split('\n').filter(Boolean);
    return ids.length === (size ?? ids.length) && ids.every((id) => STORED_ID_PATTERN.test(id));
  });
}
