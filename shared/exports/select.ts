import { groupKey, isResourceKey } from '../fhir/identity.ts';
import type { JobContext, Phase } from '../jobs/job.ts';
import { isObject } from '../json/value.ts';
import { concurrently, inBatches } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { type LoggedBatch, readBatches } from '../resources/change-log.ts';
import { isListed, referencesOf, targetOf } from '../rosters/member.ts';
import { streamMembers } from '../rosters/member-texts.ts';
import { type GroupVersion, readShellObject, readVersion } from '../rosters/versions.ts';
import type { AcceptedExport } from './request.ts';

const KEYS_PER_SHARE = 5000;
/** A logged batch whose ids are in a blob has up to 5,000 of them, and counts as this many. */
const BLOB_WEIGHT = 1000;

/** What one task exports, all of one type. */
export type Share =
  /** `unfinished` are the entries of the type's batches that were left out. */
  | { type: string; batches: LoggedBatch[]; unfinished: number[] }
  /** `joined` are new to the roster, so they are wanted however long ago they changed. */
  | { type: string; keys: string[]; joined: boolean }
  | { type: 'Group'; roster: GroupVersion };

/** One task: decide what is to be exported, and share it out. */
export const select: Phase = {
  async run(context) {
    const request = await context.scratch.json<AcceptedExport>('export');
    const shares = request.roster
      ? await rosterShares(context.platform, request, request.roster)
      : await systemShares(context.platform, request);
    // The log may have grown between two runs of this task, so each files its shares under its own name.
    const run = crypto.randomUUID();
    await concurrently(shares, 16, (share, number) => context.scratch.putJson(`share/${run}/${number}`, share));
    await context.scratch.putJson('shares', { run, count: shares.length });
  },

  async close({ scratch }) {
    return { tasks: { export: (await scratch.json<{ count: number }>('shares')).count } };
  },
};

export async function readShare({ scratch }: JobContext, number: number): Promise<Share> {
  return scratch.json(`share/${(await scratch.json<{ run: string }>('shares')).run}/${number}`);
}

async function systemShares(platform: Platform, { types, from = 0, cut, writers }: AcceptedExport): Promise<Share[]> {
  const shares: Share[] = [];
  for (const type of types) {
    const unfinished: number[] = [];
    let batches: LoggedBatch[] = [];
    let weight = KEYS_PER_SHARE;
    for await (const batch of readBatches(platform.table, type, { updated: from, entry: 0 }, cut + 1)) {
      if (writers.includes(batch.writer)) {
        unfinished.push(batch.entry);
        continue;
      }
      if (weight >= KEYS_PER_SHARE) {
        [batches, weight] = [[], 0];
        shares.push({ type, batches, unfinished });
      }
      batches.push(batch);
      // Each Group is a blob of its own, and may be a large one.
      weight += type === 'Group' ? KEYS_PER_SHARE : (batch.ids?.length ?? BLOB_WEIGHT);
    }
  }
  return shares;
}

async function rosterShares(
  platform: Platform,
  { types, from }: AcceptedExport,
  wanted: NonNullable<AcceptedExport['roster']>,
): Promise<Share[]> {
  const roster = await readVersion(platform.table, wanted.id, wanted.version);
  if (!roster) throw new Error(`${groupKey(wanted.id)} has no version ${wanted.version}.`);
  let earlier: GroupVersion | undefined = from === undefined ? undefined : roster;
  while (earlier && earlier.updated >= (from ?? 0))
    earlier = await readVersion(platform.table, wanted.id, earlier.version - 1);

  const patients = wanted.patients && new Set(wanted.patients);
  const joined = new Set<string>();
  for await (const key of referencedBy(platform, roster, patients)) joined.add(key);
  const stayed: string[] = [];
  if (earlier)
    for await (const key of referencedBy(platform, earlier, patients)) if (joined.delete(key)) stayed.push(key);

  const sharesOf = (keys: Iterable<string>, isNew: boolean): Share[] =>
    [...Map.groupBy(keys, (key) => key.slice(0, key.indexOf('/')))]
      .filter(([type]) => type !== 'Group' && types.includes(type))
      .flatMap(([type, all]) => inBatches(all, KEYS_PER_SHARE).map((some) => ({ type, keys: some, joined: isNew })));
  const itself: Share[] = types.includes('Group') && earlier !== roster ? [{ type: 'Group', roster }] : [];
  return [...itself, ...sharesOf(joined, true), ...sharesOf(stayed, false)];
}

async function* referencedBy(
  platform: Platform,
  version: GroupVersion,
  patients?: Set<string>,
): AsyncGenerator<string> {
  yield* [targetOf((await readShellObject(platform, version)).managingEntity)].filter(isResourceKey);
  for await (const texts of streamMembers(platform, version)) {
    const entries = texts.map((text): unknown => JSON.parse(text.toString())).filter(isObject);
    const kept = entries.filter((entry) => isListed(entry) && (patients?.has(targetOf(entry.entity)) ?? true));
    yield* kept.flatMap((entry) => [targetOf(entry.entity), ...referencesOf(entry)]).filter(isResourceKey);
  }
}
