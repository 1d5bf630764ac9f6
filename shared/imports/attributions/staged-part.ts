import type { PinnedFile } from '../inputs/input.ts';
import type { Label } from '../plan/layout.ts';
import type { AttributionSource } from './attribution.ts';

/** What one file says of one day, as it waits for the people phase. */
export interface StagedPart {
  /** With that day. */
  label: Label;
  source: Omit<AttributionSource, 'snapshots'>;
  /** Each line is a list of attributions. */
  copy: PinnedFile;
}
