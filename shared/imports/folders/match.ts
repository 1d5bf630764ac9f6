import { JobFailure } from '../../jobs/job.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Blobs } from '../../platform/ports.ts';
import type { Input } from '../inputs/input.ts';
import { contentsOf, type Manifest, type ManifestFile } from './manifest.ts';
import { inPathOrder } from './order.ts';

/** The folder that a manifest is in. Paths are relative to it. */
export interface Folder {
  has(path: string): Promise<boolean>;
  /** The paths of the files directly in it, or in its subfolder `deleted/` or `error/`. */
  list(subfolder: string): Promise<string[]>;
}

/** One of a manifest's files, while it is being looked for. */
interface Search {
  file: ManifestFile;
  /** The paths that it may have, the likeliest first. */
  candidates: string[];
  found?: string;
}

const ENDINGS = /(\.(ndjson|jsonl|json))?(\.(gz|zst))?$/i;
const SCHEME_AND_HOST = /^[a-z][a-z0-9]*:\/\/[^/]*/i;
/** One that is empty, `.` or `..`, or has a NUL. */
const UNSAFE_SEGMENT = /^\.{0,2}$|\0/;
const MAX_SEGMENTS = 4;
const STARTS_WITH_DOT = /(^|\/)\./;

/** The URL without its query, which may be a signature. */
export function labelOf({ url }: ManifestFile): string {
  return withoutQuery(url);
}

/**
 * The path of each of a manifest's files that is in its folder. Its URLs still point at the server that they came from,
 * so each is looked for by the end of its path, or of the `destination` that a download tool added. What is left is
 * matched as those tools rename files: by type, and in order.
 */
export async function findFiles({ files }: Manifest, folder: Folder): Promise<(string | undefined)[]> {
  const searches = files.map((file): Search => ({ file, candidates: candidatesFor(file) }));
  await concurrently(searches, 16, async (search) => {
    search.found = await firstPresent(search.candidates, folder);
  });

  const claimed = new Set(searches.map(({ found }) => found));
  for (const [subfolder, open] of Map.groupBy(unfound(searches), ({ file }) => subfolderOf(file))) {
    const paths = inPathOrder(await folder.list(subfolder), (path) => path);
    const unclaimed = (): string[] => paths.filter((path) => !claimed.has(path));
    matchWithoutEndings(open, unclaimed());
    for (const { found } of open) claimed.add(found);

    const visible = unclaimed().filter((path) => !STARTS_WITH_DOT.test(path));
    // Deletions and errors have no type.
    if (subfolder === '') matchByType(unfound(open), visible);
    else matchInOrder(unfound(open), visible);
  }
  return searches.map(({ found }) => found);
}

function unfound(searches: Search[]): Search[] {
  return searches.filter(({ found }) => found === undefined);
}

async function firstPresent(paths: string[], folder: Folder): Promise<string | undefined> {
  for (const path of paths) {
    if (await folder.has(path)) return path;
  }
  return undefined;
}

/** Finds files that were given another ending, or were compressed or unpacked. */
function matchWithoutEndings(searches: Search[], paths: string[]): void {
  const stemOf = (path: string): string => path.replace(ENDINGS, '');
  const byStem = new Map(paths.map((path) => [stemOf(path), path]));
  for (const search of searches) {
    search.found = search.candidates.map((candidate) => byStem.get(stemOf(candidate))).find(Boolean);
  }
}

/** Matches the files of each type with the paths that have that type as a word. */
function matchByType(searches: Search[], paths: string[]): void {
  const wordsOf = (path: string): string[] => path.toLowerCase().split(/[^a-z]+/);
  for (const [type, ofType] of Map.groupBy(searches, ({ file }) => file.type)) {
    if (type === undefined) continue;
    // A manifest's empty type says nothing, so it fits every path.
    const fitting = paths.filter((path) => type === '' || wordsOf(path).includes(type.toLowerCase()));
    matchInOrder(ofType, fitting);
  }
}

/** It matches none unless there are as many paths as files. */
function matchInOrder(searches: Search[], paths: string[]): void {
  if (paths.length !== searches.length) return;
  for (const [index, search] of searches.entries()) search.found = paths[index];
}

/** The inputs of a manifest that was asked for by name. `locate` gives the location of a path in its folder. */
export async function inputsBesideManifest(
  manifest: Manifest,
  blobs: Blobs,
  locate: (path: string) => string,
): Promise<Input[]> {
  if (manifest.next) throw new JobFailure('The manifest links to a next page. Join its pages into one manifest.');
  const paths = await findFiles(manifest, {
    has: async (path) => (await blobs.stat(locate(path))) !== undefined,
    list: async (subfolder) => (await blobs.list(locate(subfolder))).map((name) => subfolder + name),
  });
  const urlByPath = new Map<string, string>();
  return manifest.files.map((file, index) => {
    const path = paths[index];
    if (path === undefined) {
      if (file.errors) return { ...contentsOf(file), name: labelOf(file), location: '', missing: true };
      throw new JobFailure(`The manifest lists ${labelOf(file)}, which is not in its folder. Nothing was stored.`);
    }
    if (urlByPath.has(path) && urlByPath.get(path) !== file.url) {
      throw new JobFailure(`Two of the manifest's URLs both lead to ${path}. Save each file under its own path.`);
    }
    urlByPath.set(path, file.url);
    return { ...contentsOf(file), name: path, location: locate(path) };
  });
}

function subfolderOf({ deletions, errors }: ManifestFile): string {
  if (deletions) return 'deleted/';
  return errors ? 'error/' : '';
}

function candidatesFor(file: ManifestFile): string[] {
  const urls = file.destination === undefined ? [file.url] : [file.destination, file.url];
  const paths = urls.flatMap(pathsEnding);
  const bareNames = paths.filter((path) => !path.includes('/'));
  const subfolder = subfolderOf(file);
  const inSubfolder = subfolder ? bareNames.map((name) => subfolder + name) : [];
  return [...new Set([...inSubfolder, ...paths])];
}

/** The relative paths that a URL ends with, decoded and then as it is written. */
function pathsEnding(url: string): string[] {
  const path = url.replace(SCHEME_AND_HOST, '');
  return [...safeEndings(tryDecode(withoutQuery(path))), ...safeEndings(path)];
}

/** From the longest to the shortest. None leaves the folder. */
function safeEndings(path: string): string[] {
  const segments = path.split(/[/\\]/);
  const lastUnsafe = segments.findLastIndex((segment) => UNSAFE_SEGMENT.test(segment));
  const safe = segments.slice(lastUnsafe + 1).slice(-MAX_SEGMENTS);
  return safe.map((_, skipped) => safe.slice(skipped).join('/'));
}

function withoutQuery(url: string): string {
  return url.replace(/[?#].*/s, '');
}

function tryDecode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
