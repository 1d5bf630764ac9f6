import type { AcceptedExport, RunningExport, Selection, Share } from '../../exports/request.ts';
import type { Current } from '../../resources/current.ts';

type Choices = Pick<RunningExport, 'types' | 'from' | 'transactionTime'>;

/** Format 1 made an export's choices when it accepted it, and kept them with the request. */
export function upgradeSelection(stored: Selection, accepted: AcceptedExport): Selection {
  if (stored.transactionTime !== undefined) return stored;
  // Only the request of format 1 has all of these, which its type cannot say.
  const { types, from, transactionTime } = accepted as AcceptedExport & Choices;
  return { ...stored, types, from, transactionTime };
}

/** Format 1 exported one Group at a time, so its share has no id. Nor did it list the batches that had ended. */
export function upgradeShare(stored: Share, request: AcceptedExport): Share {
  if ('roster' in stored) return { ...stored, id: stored.id ?? request.roster?.id };
  if ('batches' in stored) return { ...stored, ended: stored.ended ?? [] };
  return stored;
}

/** Format 1 did not keep the time of a resource's version before. An export takes that to be as early as its own start. */
export function timeOfVersionBefore({ updatedBefore }: Current, exportFrom: number): number {
  return updatedBefore ?? exportFrom;
}
