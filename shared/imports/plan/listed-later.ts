import { groupIdOf } from '../../fhir/values/identity.ts';
import { type JobContext, taskCount } from '../../jobs/job.ts';
import { bytesName } from '../../jobs/scratch-names.ts';
import { inBatches, upTo } from '../../platform/concurrently.ts';
import type { Platform } from '../../platform/ports.ts';
import { readCalendar, readSnapshot } from '../../rosters/calendar/calendar.ts';
import type { Day } from '../../rosters/calendar/day.ts';
import { DigestRows, searchRows, writeDigest } from '../../rosters/members/digest-rows.ts';
import { nameDigest, PERSON_END, peopleIn } from '../../rosters/members/member-index.ts';
import { openView } from '../../rosters/members/view.ts';
import { type CurrentGroup, latestDay, readCurrentGroups } from '../../rosters/versions/versions.ts';
import { rosterIdOf } from '../attributions/roster.ts';
import { readBatch } from './batch.ts';

const GROUPS_PER_READ = 100;

export type IsListed = (patient: string) => boolean;

/** Whom any of the job's rosters lists in a snapshot after this day. The first task to ask works it out for the rest. */
export async function listedAfter(context: JobContext, day: Day): Promise<IsListed> {
  const { scratch } = context;
  const name = bytesName(`listed-after/${day}`);
  const [saved] = await scratch.findMany([name]);
  if (!saved) await scratch.put(name, await digestsOfJob(context, day));
  const item = saved ?? (await scratch.open(name));
  const digests = await item.read();
  return (patient) => searchRows(digests, PERSON_END, Buffer.from(nameDigest(patient), 'binary'), PERSON_END).isFound;
}

async function digestsOfJob(context: JobContext, day: Day): Promise<Buffer> {
  const { platform } = context;
  const all = new DigestRows(PERSON_END);
  for (const ids of inBatches(await rosterIdsOf(context), GROUPS_PER_READ)) {
    for (const [id, current] of await readCurrentGroups(platform.table, ids)) {
      all.appendAll(await digestsOfRoster(platform, id, current, day));
    }
  }
  return all.sorted();
}

async function rosterIdsOf(context: JobContext): Promise<string[]> {
  const { job } = context;
  const ids = new Set<string>();
  if (job.options.roster !== undefined) ids.add(rosterIdOf(job));
  for (const task of upTo(taskCount(job, 'roster'))) {
    for (const { key } of await readBatch(context, 'roster', task)) ids.add(groupIdOf(key) ?? key);
  }
  return [...ids];
}

/** Repeats are dropped after each snapshot, so that a year takes little more memory than a month. */
async function digestsOfRoster(platform: Platform, id: string, current: CurrentGroup, day: Day): Promise<Buffer> {
  let digests: Buffer = Buffer.alloc(0);
  const latest = latestDay(current);
  if (latest === undefined || latest <= day) return digests;
  for (const holder of await readCalendar(platform.table, id, current)) {
    if (holder.day <= day) continue;
    const view = await openView(platform, await readSnapshot(platform.table, id, holder));
    const joined = new DigestRows(PERSON_END, digests);
    const formerNames = Array.from((await view.merges()).keys(), nameDigest);
    for (const people of [peopleIn(await view.rows()), formerNames]) {
      for (const person of people) {
        const at = joined.append();
        writeDigest(joined.bytes, at, person, PERSON_END);
      }
    }
    digests = joined.sorted();
  }
  return digests;
}
