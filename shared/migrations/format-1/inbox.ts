/**
 * Format 1 kept no rows about the inbox, and a file's sequencer was its size and time alone. A file that has no row, and
 * that was there before the store's marker file, may have been taken by format 1. It must keep that sequencer, or it would
 * be imported again. Undefined for a file that came later.
 */
export function sequencerOfFormat1(sizeAndTime: string, arrivedNs: bigint, markerNs: bigint): string | undefined {
  return arrivedNs <= markerNs ? sizeAndTime : undefined;
}
