import { isJson } from '../../resources/read.ts';

/** Formats 1 and 2 kept no digest of a large resource's blob. All that can be checked is that it is still JSON. */
export function isWholeWithoutDigest(text: Buffer): boolean {
  return isJson(text);
}
