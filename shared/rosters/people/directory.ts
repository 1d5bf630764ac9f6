import type { JsonObject } from '../../json/value.ts';
import type { IndexWait } from '../../migrations/term-index.ts';
import { concurrently, inBatches } from '../../platform/concurrently.ts';
import type { Platform, ReadHints } from '../../platform/ports.ts';
import { type Current, currentKey, isLive } from '../../resources/current.ts';
import { parseStored } from '../../resources/read.ts';
import { readTermIds, storeIndex, type TermIds } from '../../resources/term-index.ts';

export const ROWS_PER_READ = 1000;
const TERMS_AT_ONCE = 16;
const RESOURCES_AT_ONCE = 8;

type OpenResource = () => Promise<JsonObject>;

/** Where members are looked for. */
export interface Directory {
  /** For each key that exists, a way to its resource. Only its identifiers, name, birth date and links need be there. */
  open(keys: string[], hints?: ReadHints): Promise<(OpenResource | undefined)[]>;
  /** For each term of the index, the ids of this type that may belong under it. */
  termIds(type: string, terms: string[]): Promise<TermIds[]>;
}

export function storeDirectory(platform: Platform, indexed: IndexWait): Directory {
  return {
    async open(keys, hints) {
      const rows = await platform.table.getMany<Current>(keys.map(currentKey), hints);
      return rows.map((row) => (isLive(row?.data) ? () => parseStored(platform, row) : undefined));
    },
    async termIds(type, terms) {
      await indexed(type);
      return readTermIds(storeIndex(platform), terms);
    },
  };
}

/** The ids under each term, each once. */
export async function listedIds(directory: Directory, type: string, terms: string[]): Promise<string[][]> {
  const idsOfEach = await directory.termIds(type, terms);
  return concurrently(idsOfEach, TERMS_AT_ONCE, async ({ first, rest }) => {
    const more = rest ? await Array.fromAsync(rest()) : [];
    return [...new Set([first, ...more].flat())];
  });
}

/** What `pick` makes of each of these resources that exists, by key. */
export async function readEach<Part>(
  directory: Directory,
  keys: string[],
  pick: (resource: JsonObject, key: string) => Part,
): Promise<Map<string, Part>> {
  const parts = new Map<string, Part>();
  for (const batch of inBatches([...new Set(keys)], ROWS_PER_READ)) {
    const opened = await directory.open(batch);
    await concurrently(batch, RESOURCES_AT_ONCE, async (key, index) => {
      const resource = await opened[index]?.();
      if (resource) parts.set(key, pick(resource, key));
    });
  }
  return parts;
}
