import { type Contents, isHidden } from '../inputs/input.ts';
import { contentsOf, LARGEST_MANIFEST, type Manifest, parseManifest } from './manifest.ts';
import { findFiles, labelOf } from './match.ts';
import { inPathOrder } from './order.ts';

/** In a folder of more JSON files than this, only those with `manifest` in their name are tried as one. */
const MAX_MANIFESTS_TRIED = 50;
const IN_SPECIAL_FOLDER = /^(?<parent>.*\/)?(?<folder>deleted|errors?)\/[^/]*$/is;
const LOG_OR_NOTES = /^log\b|\.(txt|md|log)$/i;

/** A file of a folder or of an archive. */
export interface FoundFile {
  path: string;
  size: number;
  read(): Promise<Buffer>;
}

/** With no `file`, it is one that a manifest lists and the folder lacks. */
export interface Arranged<File> {
  path: string;
  file?: File;
  contents: Contents;
}

/** A file that is there, with the path that it is sorted by. */
interface Sortable<File> extends Arranged<File> {
  sortPath: string;
}

/**
 * Puts a folder's files in the order in which they apply, and says what each holds: by the `deleted/` and `error/`
 * folders that download tools make, and by any export manifest among them. A manifest itself is left out.
 */
export async function arrangeFolder<File extends FoundFile>(files: readonly File[]): Promise<Arranged<File>[]> {
  const byPath = new Map<string, Sortable<File>>();
  for (const [index, file] of files.entries()) {
    // An archive may have one path twice. A manifest then means the first.
    const key = byPath.has(file.path) ? `${file.path}\0${index}` : file.path;
    byPath.set(key, arrangeByPath(file));
  }

  const byFolder = Map.groupBy(files, ({ path }) => folderOf(path));
  const missing: Arranged<File>[] = [];
  for (const [folder, inside] of byFolder) {
    const manifests = await manifestsAmong(inside);
    for (const path of manifests.keys()) byPath.delete(path);
    const list = (subfolder: string): string[] => {
      const paths = (byFolder.get(folder + subfolder) ?? []).map(({ path }) => path);
      return paths.filter((path) => byPath.has(path)).map((path) => path.slice(folder.length));
    };
    missing.push(...(await applyManifests([...manifests.values()], { folder, byPath, list })));
  }
  return [...inPathOrder([...byPath.values()], ({ sortPath }) => sortPath), ...missing];
}

function folderOf(path: string): string {
  return path.slice(0, path.lastIndexOf('/') + 1);
}

function arrangeByPath<File extends FoundFile>(file: File): Sortable<File> {
  const { path } = file;
  const { parent = '', folder } = IN_SPECIAL_FOLDER.exec(path)?.groups ?? {};
  if (folder === undefined) return { path, file, contents: {}, sortPath: path };
  if (folder.toLowerCase() !== 'deleted') return { path, file, contents: { errors: true }, sortPath: path };
  return { path, file, contents: { deletions: true }, sortPath: sortedFirstIn(parent, path) };
}

/** Deletions come before the output beside them, so that a resource that is in both stays. */
function sortedFirstIn(folder: string, path: string): string {
  return `${folder}\0${path.slice(folder.length)}`;
}

/** The folder that some manifests are in. */
interface ExportFolder<File> {
  folder: string;
  /** All files, also those of other folders. */
  byPath: Map<string, Sortable<File>>;
  /** The files directly in a subfolder, relative to `folder`. */
  list(subfolder: string): string[];
}

/** Gives each file that a manifest lists the contents that it declares. Returns those that are listed and not there. */
async function applyManifests<File>(
  manifests: Manifest[],
  { folder, byPath, list }: ExportFolder<File>,
): Promise<Arranged<File>[]> {
  const claimed = new Set<string>();
  const unfound: Arranged<File>[] = [];
  for (const manifest of manifests) {
    const paths = await findFiles(manifest, {
      has: async (path) => byPath.has(folder + path),
      list: async (subfolder) => list(subfolder),
    });
    for (const [index, listed] of manifest.files.entries()) {
      const contents = contentsOf(listed);
      const path = paths[index];
      const found = path === undefined ? undefined : byPath.get(folder + path);
      if (path === undefined || !found || claimed.has(path)) {
        unfound.push({ path: labelOf(listed), contents: { ...contents, missing: true } });
        continue;
      }
      claimed.add(path);
      found.contents = contents;
      found.sortPath = contents.deletions ? sortedFirstIn(folder, found.path) : found.path;
    }
  }
  const unlisted = list('').filter((path) => !claimed.has(path) && !isHidden(path) && !LOG_OR_NOTES.test(path));
  return missingAmong(unfound, unlisted.length, folder);
}

/**
 * Files that no manifest lists are imported all the same, and may be its output under other names. So only as much
 * output is missing as is beyond their number, and nobody can say which.
 */
function missingAmong<File>(unfound: Arranged<File>[], unlistedCount: number, folder: string): Arranged<File>[] {
  if (unlistedCount === 0) return unfound;
  const missing = unfound.filter(({ contents }) => contents.errors || contents.deletions);
  const missingOutput = unfound.length - missing.length - unlistedCount;
  if (missingOutput > 0)
    missing.push({ path: `${folder}(${missingOutput} of the output)`, contents: { missing: true } });
  return missing;
}

async function manifestsAmong(files: FoundFile[]): Promise<Map<string, Manifest>> {
  const json = files.filter(({ path, size }) => /\.json$/i.test(path) && !isHidden(path) && size <= LARGEST_MANIFEST);
  const manifests = new Map<string, Manifest>();
  for (const { path, read } of json) {
    if (json.length > MAX_MANIFESTS_TRIED && !/manifest[^/]*$/i.test(path)) continue;
    const manifest = parseManifest(await read());
    if (manifest) manifests.set(path, manifest);
  }
  return manifests;
}
