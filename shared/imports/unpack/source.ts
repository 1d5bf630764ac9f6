import { JobFailure } from '../../jobs/job.ts';
import type { PinnedFile } from '../inputs/input.ts';
import type { Label } from '../plan/layout.ts';

/** Enough for a gzip in a tar in a gzip. */
const MAX_LAYERS = 3;

/** Where some bytes come from: one of the job's inputs, or a file inside one. */
export interface Source {
  label: Label;
  /** Whether it was asked for by name, and not merely found in a folder or an archive. */
  isNamed: boolean;
  /** Whether it is one of many, and so shares a copy if it is small. */
  isOneOfMany: boolean;
  /** How many archives and compressed files it is inside. */
  layers: number;
  /** The blob that holds these very bytes, if there is one. */
  pinned?: PinnedFile;
}

/** Fails the job if an archive or a compressed file is too deep inside others to be opened. */
export function checkLayers({ label, layers }: Source): void {
  if (layers === MAX_LAYERS) throw new JobFailure(`${label.name} is compressed too many times over. Compress it once.`);
}

/** The source of what a compressed file unpacks to. */
export function decompressed(source: Source): Source {
  checkLayers(source);
  return { ...source, layers: source.layers + 1, pinned: undefined };
}
