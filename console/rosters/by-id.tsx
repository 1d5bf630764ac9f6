import type { VNode } from 'preact';
import { askJson, readListing, withQuery } from '../api/client.ts';
import type { Bundle, TimelineLine } from '../api/shapes.ts';
import { useLoaded } from '../parts/loading.ts';
import { hrefOf } from '../parts/route.ts';

type Found = TimelineLine & { id: string };

/** The last change of a Patient on this roster, for each Patient that has this identifier. A renewal is none. */
async function findOnRoster(roster: string, memberId: string, signal: AbortSignal): Promise<Found[]> {
  const identifier = memberId.replace(/[\\,|$]/g, '\\$&');
  const path = withQuery('Patient', { identifier, _count: 5 });
  const patients = await askJson<Bundle<{ id: string }>>(path, { signal });
  async function lastChangeOf(id: string): Promise<Found[]> {
    const { lines } = await readListing<TimelineLine>(`Patient/${id}/$timeline?_count=1000`, signal);
    const last = lines.findLast(({ group, change }) => group === `Group/${roster}` && change !== 'extended');
    return last ? [{ id, ...last }] : [];
  }
  const changes = await Promise.all((patients.entry ?? []).map(({ resource }) => lastChangeOf(resource.id)));
  return changes.flat();
}

/** A search reads the whole roster, which takes long if it is large. A whole member id is found at once, by the index. */
export function FoundById({ roster, search }: { roster: string; search: string }): VNode | null {
  const { value: found = [] } = useLoaded(search, (signal) => findOnRoster(roster, search, signal));
  if (found.length === 0) return null;
  return (
    <div class="notice good" role="status">
      {found.map(({ id, name = id, change, version, asOf }) => (
        <p key={id}>
          <a href={hrefOf(`patients/${id}`)}>{name}</a> has that id, and {change}{' '}
          {asOf ? `as of ${asOf}` : `in version ${version}`}.
        </p>
      ))}
    </div>
  );
}
