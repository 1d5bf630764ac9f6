import { LRUCache } from 'lru-cache';
import { logEnd, type RosterEvent, readEntries } from '../../events/log.ts';
import type { Coded } from '../../fhir/values/token.ts';
import { concurrently } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { groupIdentifiers } from '../../rosters/reading/identifiers.ts';
import { readShellObject, readVersion } from '../../rosters/versions/versions.ts';

const BLOCK = 10;
const MOST_BLOCKS = 200;

export type KnownEvent = RosterEvent & { identifiers: Coded[] };

/** The event log up to one position. However many subscriptions go through it, each entry is read once. */
export interface LogReader {
  end: number;
  /** The events at a position, from 1 to `end`. */
  at(position: number): Promise<KnownEvent[]>;
}

export async function openLog(platform: Platform): Promise<LogReader> {
  const end = await logEnd(platform.table);
  const blocks = new LRUCache<number, Promise<KnownEvent[][]>>({ max: MOST_BLOCKS });
  async function read(after: number): Promise<KnownEvent[][]> {
    const entries = await readEntries(platform.table, after, Math.min(BLOCK, end - after));
    return concurrently(entries, 4, ({ events }) =>
      concurrently(events, 4, (event) => withIdentifiers(platform, event)),
    );
  }
  return {
    end,
    async at(position) {
      // From the end, so that the usual reader, who is one entry behind, reads one block.
      const number = Math.floor((end - position) / BLOCK);
      const after = end - (number + 1) * BLOCK;
      const block = blocks.get(number) ?? read(Math.max(after, 0));
      blocks.set(number, block);
      const events = (await block)[position - Math.max(after, 0) - 1];
      if (!events) throw new Error(`The event log has no entry ${position}.`);
      return events;
    },
  };
}

async function withIdentifiers(platform: Platform, event: RosterEvent): Promise<KnownEvent> {
  const { group, version, outcome, identifiers } = event;
  if (identifiers) return { ...event, identifiers };
  const stored = await readVersion(platform.table, group, outcome === 'deleted' ? version - 1 : version);
  return { ...event, identifiers: groupIdentifiers(await readShellObject(platform, stored)) };
}
