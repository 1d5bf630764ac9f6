import type { AcceptedEdit, Edit, Parties } from '../../edits/request.ts';

/** An edit as its job keeps it, in any format. */
export interface StoredEdit extends Edit {
  /** Format 2 found whom an edit is about when it accepted it, and kept that in place of `parameters`. */
  attribution?: Parties;
  /** Absent in format 1, where an edit went by the order of its own job. */
  after?: number;
}

/** An edit of format 1 also has no `turn`, and so waits for no other edit. */
export function upgradeEdit({ attribution, ...edit }: StoredEdit, jobOrder: number): AcceptedEdit {
  return {
    ...edit,
    parties: edit.parties ?? attribution,
    after: edit.after ?? jobOrder,
    // Formats 1 and 2 let every edit look people up.
    readsStore: edit.readsStore ?? true,
  };
}
