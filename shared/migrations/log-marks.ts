/**
 * A migration that has to visit stored resources goes through the change log, and marks each batch that it has done. The
 * marks are fields of the batch's row.
 */
export interface LogMarks {
  /** Format 1 did not count a batch's ids, so having a size is a mark too. It also has no `replacing`, and gets none. */
  size?: number;
  /**
   * Formats 1 and 2 knew fewer ways in which a resource is about a patient, and their batches lack this. Where that
   * matters, the resources are `listed` in the term index anew, and then `linked` to their patients.
   */
  subjects?: 'listed' | 'linked';
}

/** What a new batch is written with, beside its size, so that every migration passes it by. */
export const MARKS_OF_NEW_BATCH: LogMarks = { subjects: 'linked' };

/** How a batch shows that one migration is done with it. */
export interface LogMark {
  isOn(batch: LogMarks): boolean;
  /** The fields to set on a batch that has this many ids. */
  fields(size: number): LogMarks;
}

/** What format 1 lacked has been made for the batch's resources. */
export const PAST_FORMAT_1: LogMark = {
  isOn: ({ size }) => size !== undefined,
  fields: (size) => ({ size }),
};

/** The batch's resources are in the term index under all their patients and merges. This includes `PAST_FORMAT_1`. */
export const SUBJECTS_LISTED: LogMark = {
  isOn: ({ subjects }) => subjects !== undefined,
  fields: (size) => ({ size, subjects: 'listed' }),
};

/** The batch's resources have been given to their patients. See `linkOldResources`. */
export const SUBJECTS_LINKED: LogMark = {
  isOn: ({ subjects }) => subjects === 'linked',
  fields: () => ({ subjects: 'linked' }),
};
