import * as z from 'zod';
import { VALIDATION_LEVELS } from '../fhir/validation/level.ts';
import { DEEPEST, DEFAULT_MAX_DEPTH } from '../json/limits.ts';
import type { StoreSettings } from '../resources/store-settings.ts';
import { type Day, parseDay } from '../rosters/calendar/day.ts';

const MIB = 2 ** 20;
const GIB = 2 ** 30;

/** A line is held as a string, and V8's longest is 512 MiB. */
export const LONGEST_LINE = 500 * MIB;

/** One string or several, as a list. */
const list = z.union([z.string().transform((one) => [one]), z.array(z.string()).max(100)]);

const ROW_RANGE = /^([1-9]\d{0,8})(?:-([1-9]\d{0,8})?)?$/;

function isRowRange(text: string): boolean {
  const [, first, last = first] = ROW_RANGE.exec(text) ?? [];
  return first !== undefined && Number(first) <= Number(last);
}

const rowRange = z
  .union([z.string(), z.int().transform(String)])
  .refine(isRowRange, 'Give a row such as 7, rows such as 7-9, or 7- for that row and all below it');
/** One or several, as a list of strings. */
const rowRanges = z.union([z.array(rowRange).max(100), rowRange.transform((one) => [one])]);

/** What a spreadsheet's columns can hold. */
export const SHEET_FIELDS = [
  'member',
  'family',
  'given',
  'name',
  'birthDate',
  'gender',
  'provider',
  'providerName',
  'practice',
  'practiceName',
  'coverage',
  'start',
  'end',
  'month',
  'status',
  'action',
  'deathDate',
  'formerId',
] as const;
export type SheetField = (typeof SHEET_FIELDS)[number];

/** What a value of a spreadsheet's status column can mean. */
export const STATUS_MEANINGS = ['member', 'ended', 'cancelled'] as const;
export type StatusMeaning = (typeof STATUS_MEANINGS)[number];

/** What a row in a file of changes can do. See `Action`. */
export const ACTIONS = ['add', 'change', 'end', 'cancel', 'reinstate'] as const;
export const CONTENTS = ['full', 'changes'] as const;

const ACTION = new RegExp(`^.{0,200}=(${ACTIONS.join('|')})$`);
const STATUS = new RegExp(`^.{0,200}=(${STATUS_MEANINGS.join('|')})$`);
const COLUMN = new RegExp(`^(${SHEET_FIELDS.join('|')})=.{0,200}$`);

/** What the sender of a job may choose. */
export const senderOptionsSchema = z.strictObject({
  windowSize: z
    .int()
    .min(16)
    .max(256 * MIB),
  validation: z.enum(VALIDATION_LEVELS),
  /** The most resources that one task writes. */
  batchSize: z.int().min(1),
  /** Each resource of a profile's type is checked against it, beside the profiles that it claims. */
  profile: list,
  /** The rules whose findings are only warnings. */
  allow: list.optional(),
  /** Among a job's lines for one resource, the newest by its `meta` wins, and not the last. */
  preferNewest: z.boolean().optional(),
  /** Store the entries of searchset, collection and history Bundles, and not the Bundles. */
  unpackBundles: z.boolean().optional(),
  /** Absolute references under these mean resources of this store. */
  sourceBase: list
    .refine((urls) => urls.every((url) => /^https?:\/\/[^\s?#]{1,500}$/.test(url)), 'Give the URL of a FHIR base')
    .optional(),
  /** The job's ids, and its references to them, are stored under this prefix. See `storedId`. */
  namespace: z
    .string()
    .regex(/^[A-Za-z0-9][A-Za-z0-9-]{0,31}$/, 'Give a name of up to 32 letters, digits and "-", with no "."')
    .optional(),
  /** Write the rejected lines to a file beside the report. */
  keepRejected: z.boolean().optional(),
  /** The id of the Group that a spreadsheet is the next version of. */
  roster: z
    .string()
    .regex(/^(?!\.+$)[A-Za-z0-9.-]{1,64}$/, 'Give an id: up to 64 letters, digits, "-" and "."')
    .optional(),
  /** The day that the job's rosters speak for. `name` takes it from each file's name. */
  asOf: z
    .string()
    .refine(
      (text) => text === 'today' || text === 'name' || parseDay(text) !== undefined,
      'Give a day such as 2026-03-15, a month such as 2026-03, "today" or "name"',
    )
    .optional(),
  column: list
    .refine(
      (pairs) => pairs.every((pair) => COLUMN.test(pair)),
      `Give FIELD=HEADER, where FIELD is one of ${SHEET_FIELDS.join(', ')}`,
    )
    .optional(),
  status: list
    .refine((pairs) => pairs.every((pair) => STATUS.test(pair)), 'Give VALUE=member, VALUE=ended or VALUE=cancelled')
    .optional(),
  /** The headers of the columns to carry into the lists. An empty one stops that. */
  keepColumn: list
    .refine(
      (headers) => headers.length <= 20 && headers.every((header) => header.length <= 200),
      'Give at most 20 headers, of up to 200 characters',
    )
    .optional(),
  dateOrder: z.enum(['mdy', 'dmy', 'ymd', 'ym', 'my', 'excel']).optional(),
  sheet: z.string().max(200).optional(),
  /** The row of a spreadsheet's header, or 0 for none. */
  headerRow: z.int().min(0).max(1000).optional(),
  /** Rows of a spreadsheet that are no members, and rows that are. */
  skipRow: rowRanges.optional(),
  memberRow: rowRanges.optional(),
  /** A spreadsheet's members are the stored Patients with identifiers of this system. Empty to undo that. */
  idSystem: z
    .string()
    .regex(/^([A-Za-z][\w+.-]*:\S{1,500})?$/, 'Give the URI of an identifier system')
    .optional(),
  /** The job's spreadsheets for each day are all the parts of its roster, whatever their names and members suggest. */
  parts: z.boolean().optional(),
  /** Whether the job's spreadsheets or 834s are the whole roster, or only what has changed. */
  contents: z.enum(CONTENTS).optional(),
  action: list
    .refine(
      (pairs) => pairs.every((pair) => ACTION.test(pair)),
      `Give VALUE=MEANING, where MEANING is one of ${ACTIONS.join(', ')}`,
    )
    .optional(),
  /** Apply a file of changes although the roster has had it. */
  applyAgain: z.boolean().optional(),
  dryRun: z.boolean(),
  maxErrors: z.int().min(0).optional(),
  /** In percent. */
  maxDrop: z.number().min(0).max(100).optional(),
});

/** The sender's options and the limits, which only the operator sets. */
export const jobOptionsSchema = senderOptionsSchema.extend({
  maxLineBytes: z.int().min(1).max(LONGEST_LINE),
  // A member index has 32-bit offsets.
  maxGroupBytes: z
    .int()
    .min(1)
    .max(4 * GIB - MIB),
  maxDepth: z.int().min(1).max(DEEPEST),
  maxFileBytes: z.int().min(1),
  maxUnpackedBytes: z.int().min(1),
  maxIssues: z.int().min(1),
});

export type ChosenOptions = z.infer<typeof jobOptionsSchema>;

/** Those of an object's fields that are a sender's options. */
export function sendersPart(fields: object): Partial<ChosenOptions> {
  const chosen = Object.entries(fields).filter(
    ([name, value]) => name in senderOptionsSchema.shape && value !== undefined,
  );
  return Object.fromEntries(chosen);
}

/** The chosen options, and the store's settings as they were when the job was admitted. */
export interface JobOptions extends ChosenOptions, StoreSettings {
  /** `sourceBase` as it was chosen, before the server's own bases were added. Absent where none were. */
  senderBases?: string[];
  /** Set if `maxDrop` is the server's default, and not the sender's choice. */
  isMaxDropDefault?: true;
  /** Set at admission if one of the job's Groups may have a guard of its own. */
  mayMeetGuard?: true;
  /**
   * Set by `diff`, whose second job must make the next version whatever its day. Of a spreadsheet's months only the newest
   * is taken, and no file has a day before `earliestDay`.
   */
  sideOfDiff?: { earliestDay?: Day };
}

export const DEFAULT_OPTIONS: JobOptions = {
  windowSize: 8 * MIB,
  validation: 'strict',
  batchSize: 20_000,
  profile: [],
  fhirVersion: 'R4',
  dryRun: false,
  maxLineBytes: 64 * MIB,
  maxGroupBytes: 2 * GIB,
  maxDepth: DEFAULT_MAX_DEPTH,
  maxFileBytes: 1024 * GIB,
  maxUnpackedBytes: 32 * GIB,
  maxIssues: 1_000_000,
};
