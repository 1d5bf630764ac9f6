import {
  entityLinkAt,
  type MemberIndex,
  nameDigest,
  ROW_BYTES,
  setPerson,
  sortRows,
} from '../../rosters/members/member-index.ts';
import type { Snapshot } from '../../rosters/members/snapshot.ts';
import { isPersonal } from '../../rosters/people/evidence.ts';
import { knownByName, type Link, writtenName } from '../../rosters/people/link.ts';
import { Relatives } from '../../rosters/people/relatives.ts';

/**
 * Formats 1 and 2 took all contained people with the same identifiers for one person, so their versions have no
 * `people.relatives`. Such an index stays as it is stored, and is corrected in memory when it is compared with a newer one.
 *
 * Format 2 also relinked a version without counting that in `revisions`, so its count starts from nothing.
 */

/** Whether a snapshot that has links may have relatives under one name. */
export function mayMixRelatives({ people, contained }: Snapshot): boolean {
  // Format 1 does not say whether a Group has contained resources.
  if (!people) return true;
  return people.relatives === undefined && contained !== undefined;
}

interface UpgradedIndex {
  /** Absent where every row has the right name already. */
  changedRows?: Buffer;
  /** Gives a stored link the name that its row has in `changedRows`. */
  updateLink(link: Link): Link;
}

/** Names the contained people of an index as today's format would. */
export function upgradeRelatives(index: MemberIndex): UpgradedIndex {
  const relatives = new Relatives();
  for (let at = 0; at < index.rows.length; at += ROW_BYTES) {
    const entity = entityLinkAt(index, at);
    if (entity?.contained) relatives.add(entity);
  }

  function updateLink(link: Link): Link {
    if (!link.contained || !link.identifiers || link.alias !== undefined || link.role) return link;
    return link.identifiers.some(isPersonal) ? relatives.toldApart(link) : knownByName(link);
  }

  let rows: Buffer | undefined;
  for (let at = 0; at < index.rows.length; at += ROW_BYTES) {
    const entity = entityLinkAt(index, at);
    if (!entity) continue;
    const updated = updateLink(entity);
    // Someone who has been found goes by their key.
    if (updated === entity || updated.key) continue;
    rows ??= Buffer.from(index.rows);
    setPerson(rows, at, nameDigest(writtenName(updated)));
  }
  return { changedRows: rows && sortRows(rows), updateLink };
}
