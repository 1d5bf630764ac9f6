import { hash } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, mkdtempDisposable, rename, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readTgz } from '../../shared/fhir/model/tar.ts';
import { bestVersion } from '../../shared/fhir/packages/cache.ts';
import { quote } from '../../shared/json/value.ts';
import { errorMessage } from '../../shared/platform/errors.ts';
import { fetchFailure } from '../backend/fetch.ts';

export const FHIR_REGISTRY = 'https://packages.fhir.org';
/** A package's name and its version both go into a URL and into a folder's name. */
const PLAIN = /^[A-Za-z0-9*][\w.+*-]*$/;
const DOWNLOAD_MS = 10 * 60 * 1000;

/** What a registry says of one package. */
interface Catalogue {
  versions?: Record<string, { dist?: { tarball?: string; shasum?: string } }>;
  'dist-tags'?: Record<string, string>;
}

/** Undefined when the registry answers 404. */
async function get(url: string): Promise<Buffer | undefined> {
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(DOWNLOAD_MS) });
    if (response.status === 404) return undefined;
    if (!response.ok) throw new Error(`it answered HTTP ${response.status}`);
    return Buffer.from(await response.arrayBuffer());
  } catch (error) {
    throw new Error(`${url} could not be fetched: ${fetchFailure(error)}.`);
  }
}

/** Fetches a package from a registry, which answers as npm's does, into the cache. Gives its folder. */
export async function fetchPackage(registry: string, cache: string, name: string, wanted: string): Promise<string> {
  if (!PLAIN.test(name) || !PLAIN.test(wanted))
    throw new Error(`${quote(`${name}#${wanted}`)} is not a package's NAME#VERSION.`);
  const base = `${registry.replace(/\/+$/, '')}/${name}`;
  const { versions = {}, 'dist-tags': tags = {} } = await readCatalogue(registry, base);
  const listed = Object.keys(versions).filter((one) => PLAIN.test(one));
  const version = bestVersion(listed, `${tags[wanted] ?? wanted}`) ?? wanted;
  const folder = join(cache, `${name}#${version}`);
  if (existsSync(folder)) return folder;

  const { tarball = `${base}/${version}`, shasum } = versions[version]?.dist ?? {};
  const tgz = await get(tarball);
  if (!tgz) {
    const others = listed.length > 0 ? ` It has ${listed.join(', ')}.` : '';
    throw new Error(`${registry} has no ${name}#${wanted}.${others}`);
  }
  if (shasum && hash('sha1', tgz) !== shasum)
    throw new Error(`${name}#${version} came damaged: its checksum is wrong.`);
  await unpack(tgz, folder).catch((error: unknown) => {
    // Another command may have got there first.
    if (!existsSync(folder)) throw new Error(`${name}#${version} could not be unpacked: ${errorMessage(error)}.`);
  });
  return folder;
}

async function readCatalogue(registry: string, url: string): Promise<Catalogue> {
  const text = (await get(url))?.toString();
  if (text === undefined) return {};
  if (!/^\s*\{/.test(text)) throw new Error(`${registry} does not answer as a package registry.`);
  return JSON.parse(text);
}

/** The folder appears whole or not at all. */
async function unpack(tgz: Buffer, folder: string): Promise<void> {
  const files = new Map(Array.from(readTgz(tgz), ([path, content]) => [path.replace(/^\.\//, ''), content]));
  if (!files.has('package/package.json')) throw new Error('it has no package/package.json');
  await mkdir(dirname(folder), { recursive: true });
  await using draft = await mkdtempDisposable(join(dirname(folder), '.adding-'));
  for (const [path, content] of files) {
    if (/(^|[/\\])\.\.([/\\]|$)/.test(path)) throw new Error(`its file ${quote(path)} would be outside its folder`);
    const target = join(draft.path, 'new', path);
    await mkdir(dirname(target), { recursive: true });
    await writeFile(target, content);
  }
  await rename(join(draft.path, 'new'), folder);
}
