import { splitKey } from '../../fhir/values/identity.ts';
import { type JobContext, OutOfTime } from '../../jobs/job.ts';
import type { JsonObject } from '../../json/value.ts';
import { indexWait } from '../../migrations/term-index.ts';
import type { RowKey } from '../../platform/ports.ts';
import { addToIndex, readTermIds, type TermIndex, termDigest } from '../../resources/term-index.ts';
import { allPostings, MEMBER_TYPES } from '../../resources/terms.ts';
import { type Directory, storeDirectory } from '../../rosters/people/directory.ts';
import type { PieceLine } from './piece-format.ts';

/**
 * A dry run and `--max-drop` read a job's Groups while its other resources are not stored. Such a job keeps what it takes
 * to find its people in its working space, and looks there first.
 */

/** A term index of the job's own. */
export function indexOfJob({ platform: { table, now }, scratch }: JobContext): TermIndex {
  return { table, now, expires: scratch.expires, key: (term) => scratch.key(`index/${termDigest(term)}`) };
}

/** What the job will make of a person, as the body of a row. Null if it deletes them. */
type StagedTraits = JsonObject | null;

function personKey({ scratch }: JobContext, key: string): RowKey {
  return scratch.key(`person/${key}`);
}

/** Keeps the people among the lines that have won. */
export async function stagePeople(context: JobContext, winners: PieceLine[]): Promise<void> {
  const { platform, scratch } = context;
  const people: { key: string; traits: StagedTraits }[] = [];
  for (const { key, action, traits = {} } of winners) {
    const { type } = splitKey(key);
    if (MEMBER_TYPES.has(type)) people.push({ key, traits: action === 'delete' ? null : traits });
  }
  await addToIndex(
    indexOfJob(context),
    people.flatMap(({ key, traits }) => allPostings(key, traits ?? {}, [])),
  );
  await platform.table.putMany(
    people.map(({ key, traits }) => ({
      ...personKey(context, key),
      data: {},
      body: Buffer.from(JSON.stringify(traits)),
      expires: scratch.expires,
    })),
  );
}

/** Finds people in the store. With `isPreview` the job has not loaded yet, and its own people are laid over the store's. */
export function directoryOf(context: JobContext, isPreview: boolean): Directory {
  const { platform, isOutOfTime = () => false } = context;
  const wait = indexWait(platform, isOutOfTime, () => new OutOfTime());
  const store = storeDirectory(platform, wait);
  return isPreview ? withStagedPeople(context, store) : store;
}

function withStagedPeople(context: JobContext, store: Directory): Directory {
  return {
    async open(keys, hints) {
      const [stored, staged] = await Promise.all([
        store.open(keys, hints),
        context.platform.table.getMany(keys.map((key) => personKey(context, key))),
      ]);
      return staged.map((row, index) => {
        if (!row?.body) return stored[index];
        const traits: StagedTraits = JSON.parse(row.body.toString());
        return traits === null ? undefined : async () => traits;
      });
    },

    async termIds(type, terms) {
      const ofJob = await readTermIds(indexOfJob(context), terms);
      const ofStore = await store.termIds(type, terms);
      return ofStore.map((stored, index) => {
        const staged = ofJob[index];
        const first = [...stored.first, ...(staged?.first ?? [])];
        async function* rest(): AsyncGenerator<string[]> {
          if (staged?.rest) yield* staged.rest();
          if (stored.rest) yield* stored.rest();
        }
        const hasMore = stored.rest !== undefined || staged?.rest !== undefined;
        return { first, rest: hasMore ? rest : undefined };
      });
    },
  };
}
