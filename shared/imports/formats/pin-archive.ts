import type { PinnedFile } from '../inputs/input.ts';
import { checkLayers } from '../unpack/source.ts';
import { fromStart } from '../unpack/stage.ts';
import type { InputFile, Unpacking } from './format.ts';

/** An archive is read by ranges, so one that is inside another file is copied first. */
export async function pinArchive({ source, chunks }: InputFile, { copies }: Unpacking): Promise<PinnedFile> {
  checkLayers(source);
  return source.pinned ?? (await copies.stage(source.label.name, fromStart(chunks)));
}
