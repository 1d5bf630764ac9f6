import { randomUUID } from 'node:crypto';
import { appendEvents, logEnd } from '../../events/log.ts';
import { groupKey } from '../../fhir/values/identity.ts';
import { ROWS } from '../../platform/keys.ts';
import type { Platform } from '../../platform/ports.ts';
import { queryAll } from '../../platform/rows.ts';
import { ABANDONED_MS } from '../../platform/time-limits.ts';
import { type ChangeLog, type LogPosition, withChangeLog } from '../../resources/change-log.ts';
import { currentKey } from '../../resources/current.ts';
import { ROSTER_EVENTS, type RosterEvent } from '../../subscriptions/topics/roster/event.ts';
import { type CurrentGroup, type GroupVersion, versionKey } from './versions.ts';

/** Tells the sweeper which Groups to look at, should their writer stop halfway. */
interface Reminder {
  groups: string[];
  at: number;
}

/** What a commit needs to make a version current. */
export interface Session extends Pick<ChangeLog, 'checkLease'> {
  /** The end of the event log before the commit. A version is stored with it to mark its event as pending. */
  owedAfter: number;
  logChange(notBefore: number): Promise<LogPosition>;
}

/** Runs `commit`, which may make versions of these Groups current with `owedAfter` set, and then logs their events. */
export async function withOutbox<Result>(
  platform: Platform,
  groups: string[],
  commit: (session: Session) => Promise<Result>,
): Promise<Result> {
  const reminder = { pk: ROWS.outbox, sk: randomUUID() };
  await platform.table.put({ ...reminder, data: { groups, at: platform.now() } satisfies Reminder });
  const owedAfter = await logEnd(platform.table);
  const result = await withChangeLog(platform, (log) => {
    let latest: Promise<LogPosition> | undefined;
    // One row of the change log serves all the Groups, unless one of them has meanwhile got a later version from elsewhere.
    const logChange = async (notBefore: number): Promise<LogPosition> => {
      if (latest && (await latest).updated >= notBefore) return latest;
      latest = log.record(groups.map(groupKey));
      return latest;
    };
    return commit({ owedAfter, logChange, checkLease: log.checkLease });
  });
  await logPendingEvents(platform, groups);
  await platform.table.remove(reminder);
  return result;
}

/** Gives each version whose event is pending its own row and its event. Anyone may do this, any number of times. */
export async function logPendingEvents(platform: Platform, groups: string[]): Promise<void> {
  const { table, queue } = platform;
  const rows = await table.getMany<CurrentGroup>(groups.map((id) => currentKey(groupKey(id))));
  const pending = groups.flatMap((id, index) => {
    const row = rows[index];
    if (row?.data.owedAfter === undefined) return [];
    const { owedAfter, ...version } = row.data;
    return [{ id, row, owedAfter, version }];
  });
  if (pending.length === 0) return;

  // Only the first to come writes it, since more of the version's members may be linked by the time that another does.
  await table.putMany(
    pending.map(({ id, version }) => ({ ...versionKey(id, version.version), data: ownFields(version), ifRevision: 0 })),
  );
  const events = pending.map(({ id, version }) => toEvent(id, version));
  const after = Math.min(...pending.map(({ owedAfter }) => owedAfter));
  await appendEvents(table, ROSTER_EVENTS, events, after);
  await queue.send('deliver', [{}]);
  // Writing a version without `owedAfter` clears its mark.
  await table.putMany(pending.map(({ row, version }) => ({ ...row, data: version, ifRevision: row.revision })));
}

/** Leaves out what is the roster's, and not one version's. */
function ownFields({ filing: _filing, naming: _naming, ...version }: CurrentGroup): GroupVersion {
  return version;
}

export async function sweepOutbox(platform: Platform): Promise<void> {
  for await (const row of queryAll<Reminder>(platform.table, { pk: ROWS.outbox })) {
    await logPendingEvents(platform, row.data.groups);
    if (platform.now() - row.data.at > ABANDONED_MS) await platform.table.remove(row);
  }
}

function toEvent(group: string, { version, updated, asOf, outcome, changes, identifiers }: GroupVersion): RosterEvent {
  const eventOutcome = outcome === 'created' || outcome === 'deleted' ? outcome : 'updated';
  return {
    group,
    version,
    at: updated,
    asOf,
    outcome: eventOutcome,
    identifiers,
    added: 0,
    removed: 0,
    changed: 0,
    ...changes,
  };
}
