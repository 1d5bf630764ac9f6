import { upgradeRelatives } from '../../migrations/format-2/groups.ts';
import { writtenName } from '../people/link.ts';
import { nameDigest, personAt, ROW_BYTES, rowAt, setPerson, sortRows } from './member-index.ts';
import { inMemory, type RosterView, readEntries, readIndex, withRows } from './view.ts';

/**
 * The earlier side of a comparison: the same members, each under the name that its own entry gives. A merge that held for
 * it may have been withdrawn since. `later` is the other side, where that is a stored version.
 */
export async function asWritten(view: RosterView, later?: RosterView): Promise<RosterView> {
  if (!view.mayMixRelatives) return withoutMerges(view);
  // Two sides that name relatives in the same way can be compared as they are.
  if (later?.mayMixRelatives) return view;
  return withRelativesApart(view);
}

async function withoutMerges(view: RosterView): Promise<RosterView> {
  const merges = await view.merges();
  if (merges.size === 0) return view;
  const survivors = new Set(Array.from(merges.values(), nameDigest));
  const rows = Buffer.from(await view.rows());
  const offsets: number[] = [];
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    if (survivors.has(personAt(rows, at))) offsets.push(at);
  }
  const entries = await readEntries(view, Buffer.concat(offsets.map((at) => rowAt(rows, at))));
  for (const [index, at] of offsets.entries()) {
    const entity = entries[index]?.entity ?? {};
    setPerson(rows, at, nameDigest(writtenName(entity)));
  }
  return withRows(view, inMemory(sortRows(rows)));
}

async function withRelativesApart(view: RosterView): Promise<RosterView> {
  const { changedRows, updateLink } = upgradeRelatives(await readIndex(view));
  const apart = changedRows ? withRows(view, inMemory(changedRows)) : view;
  return { ...apart, updateLink, mayMixRelatives: false };
}
