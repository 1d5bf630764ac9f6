import { splitKey } from '../../fhir/values/identity.ts';
import { type JobContext, OutOfTime } from '../../jobs/job.ts';
import type { JsonObject } from '../../json/value.ts';
import { indexWait } from '../../migrations/term-index.ts';
import { addToIndex, readTermIds, type TermIndex, termDigest } from '../../resources/term-index.ts';
import { allEntries, MEMBER_TYPES } from '../../resources/terms.ts';
import { type Directory, storeDirectory } from '../../rosters/people/directory.ts';
import type { Entry } from './piece.ts';

/**
 * A dry run and `--max-drop` read a job's Groups while its other resources are not stored. Such a job keeps what it takes
 * to find its people in its working space, and looks there first.
 */

/** A term index of the job's own. */
export function indexOfJob({ platform: { table, now }, scratch }: JobContext): TermIndex {
  return { table, now, expires: scratch.expires, key: (term) => scratch.key(`index/${termDigest(term)}`) };
}

/** Takes the lines that have won. */
export async function stagePeople(context: JobContext, winners: Entry[]): Promise<void> {
  const { platform, scratch } = context;
  const people = winners
    .filter(([key]) => MEMBER_TYPES.has(splitKey(key)[0]))
    .map(([key, , , , , action, more]) => ({ key, traits: action === 'delete' ? null : (more?.traits ?? {}) }));
  await addToIndex(
    indexOfJob(context),
    people.flatMap(({ key, traits }) => allEntries(key, traits ?? {}, [])),
  );
  await platform.table.putMany(
    people.map(({ key, traits }) => ({
      ...scratch.key(`person/${key}`),
      data: {},
      body: Buffer.from(JSON.stringify(traits)),
      expires: scratch.expires,
    })),
  );
}

/** The store as it is once the job has loaded, which with `isPreview` it has not. */
export function directoryOf(context: JobContext, isPreview: boolean): Directory {
  const { platform, scratch, isOutOfTime = () => false } = context;
  const store = storeDirectory(
    platform,
    indexWait(platform, isOutOfTime, () => new OutOfTime()),
  );
  if (!isPreview) return store;
  return {
    async open(keys, hints) {
      const [stored, own] = await Promise.all([
        store.open(keys, hints),
        platform.table.getMany(keys.map((key) => scratch.key(`person/${key}`))),
      ]);
      return own.map((row, at) => {
        const traits: JsonObject | null | undefined = row?.body && JSON.parse(row.body.toString());
        return traits === undefined ? stored[at] : traits ? async () => traits : undefined;
      });
    },
    async listings(type, terms) {
      const own = await readTermIds(indexOfJob(context), terms);
      return (await store.listings(type, terms)).map((stored, at) => {
        async function* rest(): AsyncGenerator<string[]> {
          for (const listing of [own[at], stored]) yield* listing?.rest?.() ?? [];
        }
        return { first: [...stored.first, ...(own[at]?.first ?? [])], rest: (stored.rest ?? own[at]?.rest) && rest };
      });
    },
  };
}
