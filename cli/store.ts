import { type EmbeddedPlatform, embeddedPlatform, storeExists } from '../shared/platform/embedded/platform.ts';
import { stderrLog } from './output.ts';

/** For commands that only read, and so should not leave an empty store behind a mistyped path. */
export function openExistingStore(folder: string): EmbeddedPlatform {
  if (!storeExists(folder)) throw new Error(`There is no store in ${folder}. Import something first, or give --data.`);
  return embeddedPlatform(folder, stderrLog(false));
}
