import type { Principal } from '../../auth/principal.ts';
import type { Finding } from '../../fhir/finding.ts';
import type { Validator } from '../../fhir/validation/validator.ts';
import type { JobOptions } from '../../jobs/options.ts';
import type { JsonObject } from '../../json/value.ts';
import type { ByteRange } from '../../platform/ports.ts';
import type { Contents } from '../inputs/input.ts';
import type { LongText } from '../namespace/long-group.ts';
import type { Namespace } from '../namespace/namespace.ts';
import type { Rank } from './rank.ts';

/** What a line is checked against. */
export interface LineRules extends Contents {
  options: JobOptions;
  validate: Validator;
  /** Absent for an operator. */
  sender?: Principal;
  /** Absent where ids are stored as they are. A request that names its Group has none, whatever `options` say. */
  namespace?: Namespace;
}

/** What a valid line asks for, other than to be stored as it is. */
export type Action = 'add-id' | 'delete';

/**
 * One resource or deletion found on a line, and where in the line it is. A line that holds several, as a Bundle does,
 * gives one of these for each, and the report counts each as a line.
 */
export interface CheckedLine extends ByteRange {
  /** `Type/id`, as it is stored. Absent when it is rejected or, with no error, counts as blank. */
  key?: string;
  action?: Action;
  /** The key that a rejected Patient would have had. The job's other lines may still refer to that person. */
  rejectedPatient?: string;
  /** See `isBlockHeader`. It counts as blank. */
  isHeader?: true;
  rank?: Rank;
  /** See `traitsOf`. */
  traits?: JsonObject;
  /** Where in its text it names its patient. See `patientOffset`. */
  patientOffset?: number;
  /** Which entry of a Bundle it is. */
  bundleEntry?: number;
  /** Its text, where that is not in the line as it is. `start` and `end` are then in this. */
  text?: Buffer;
  /** What is stored instead of its text, in a namespace. */
  renamed?: Buffer | LongText;
  findings: Finding[];
}

export function rejected(findings: Finding[]): CheckedLine[] {
  return [{ start: 0, end: 0, findings }];
}
