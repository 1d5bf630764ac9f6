import { isPersonal } from '../people/evidence.ts';
import { knownByName, type Link, writtenName } from '../people/link.ts';
import { Relatives } from '../people/relatives.ts';
import { DigestRows, writeDigest } from './digest-rows.ts';
import { linksAt, nameDigest, PERSON_END, ROW_BYTES } from './member-index.ts';
import { inMemory, type RosterView, readEntries, readIndex, withRows } from './view.ts';

/**
 * The earlier side of a comparison: the same members, each under the name that its own entry gives. A merge that held for
 * it may have been withdrawn since. `later` is the other side, where that is a stored version.
 */
export async function asWritten(view: RosterView, later?: RosterView): Promise<RosterView> {
  if (view.mayMixRelatives) return later?.mayMixRelatives ? view : withRelativesApart(view);
  const merges = await view.merges();
  if (merges.size === 0) return view;
  const survivors = new Set(Array.from(merges.values(), nameDigest));
  const rows = Buffer.from(await view.rows());
  const offsets: number[] = [];
  for (let at = 0; at < rows.length; at += ROW_BYTES)
    if (survivors.has(rows.toString('binary', at, at + PERSON_END))) offsets.push(at);
  const entries = await readEntries(view, Buffer.concat(offsets.map((at) => rows.subarray(at, at + ROW_BYTES))));
  for (const [index, at] of offsets.entries())
    writeDigest(rows, at, nameDigest(writtenName(entries[index]?.links[0] ?? {})), PERSON_END);
  return withSortedRows(view, rows);
}

/** Formats 1 and 2 took all contained people with the same identifiers for one. This names them as today's format would. */
async function withRelativesApart(view: RosterView): Promise<RosterView> {
  const index = await readIndex(view);
  const rows = Buffer.from(index.rows);
  const relatives = new Relatives();
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    const [entity] = linksAt(index, at);
    if (entity?.contained) relatives.add(entity);
  }
  function updateLink(link: Link): Link {
    if (!link.contained || !link.identifiers || link.alias !== undefined || link.role) return link;
    return link.identifiers.some(isPersonal) ? relatives.toldApart(link) : knownByName(link);
  }
  let isChanged = false;
  for (let at = 0; at < rows.length; at += ROW_BYTES) {
    const [entity] = linksAt(index, at);
    const updated = entity && updateLink(entity);
    if (!updated || updated === entity || updated.key) continue;
    writeDigest(rows, at, nameDigest(writtenName(updated)), PERSON_END);
    isChanged = true;
  }
  const apart = isChanged ? withSortedRows(view, rows) : view;
  return { ...apart, updateLink, mayMixRelatives: false };
}

function withSortedRows(view: RosterView, rows: Buffer): RosterView {
  return withRows(view, inMemory(new DigestRows(ROW_BYTES, rows).sorted()));
}
