import type { ListedEntry } from '../members/view.ts';
import { describer, type ResourceReader, type Standing } from '../people/describe.ts';
import { readIndexRows } from './history-reader.ts';
import type { IndexEntry } from './join-parts.ts';

/** Under whom a member-month counts. */
export type Attribution = Pick<Standing, 'providerId' | 'providerName' | 'practice' | 'practiceName'>;

/** The entries that one person has on some day. */
interface PersonEntries {
  entries: IndexEntry[];
}

/** Names the providers and practices of entries. It reads one entry for all that have the same, and no Patient. */
export class Attributions {
  readonly #read: ResourceReader;
  /** By `IndexEntry.providers`. */
  readonly #samples = new Map<string, ListedEntry>();
  /** By the keys of all of one person's entries. */
  readonly #known = new Map<string, Attribution>();

  constructor(read: ResourceReader) {
    this.#read = read;
  }

  /** Takes entries that have been read already. */
  addSamples(entries: Map<IndexEntry, ListedEntry>): void {
    for (const [row, entry] of entries) {
      if (!this.#samples.has(row.providers)) this.#samples.set(row.providers, withProvidersOnly(entry));
    }
  }

  /** Reads what these need, and gives a way to the attribution of each. */
  async describe(all: PersonEntries[]): Promise<(one: PersonEntries) => Attribution> {
    const unknown = new Map<string, IndexEntry[]>();
    for (const one of all) {
      const key = keyOf(one);
      if (!this.#known.has(key)) unknown.set(key, one.entries);
    }
    await this.#learn(unknown);
    return (one) => this.#known.get(keyOf(one)) ?? {};
  }

  async #learn(lists: Map<string, IndexEntry[]>): Promise<void> {
    const all = [...lists.values()].flat();
    this.addSamples(await readIndexRows(all.filter((entry) => !this.#samples.has(entry.providers))));
    const { standing } = await describer(this.#samplesOf(all), this.#read);
    for (const [key, entries] of lists) {
      const { providerId, providerName, practice, practiceName } = standing(this.#samplesOf(entries)) ?? {};
      this.#known.set(key, { providerId, providerName, practice, practiceName });
    }
  }

  #samplesOf(entries: IndexEntry[]): ListedEntry[] {
    return entries.flatMap((entry) => this.#samples.get(entry.providers) ?? []);
  }
}

function keyOf({ entries }: PersonEntries): string {
  let key = '';
  for (const entry of entries) key += entry.providers;
  return key;
}

/** The other links keep their positions, and lead to nothing. */
function withProvidersOnly(entry: ListedEntry): ListedEntry {
  const others = entry.others.map((link) => (link.role === 'provider' || link.role === 'practice' ? link : {}));
  return { ...entry, entity: {}, others };
}
