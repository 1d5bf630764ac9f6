import * as z from 'zod';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { parametersIn, textOf } from '../../fhir/values/parameters.ts';
import { type JobOptions, senderOptionsSchema, sendersPart } from '../../jobs/options.ts';
import { type JsonObject, quote } from '../../json/value.ts';

/** HL7 defines no `$import`, so each server has its own. docs/api.md lists what is taken of each. */

const NDJSON = z.enum(['application/fhir+ndjson', 'application/ndjson', 'application/x-ndjson', 'ndjson']);
const MERGE = 'resources are created or updated by id, and nothing else is touched: use "merge"';

const MAX_FAULTS_NAMED = 10;

/** An optional field that may have only these values. `reason` says why. */
function only(reason: string, ...values: [string, ...string[]]) {
  return z.enum(values, { error: reason }).optional();
}

const inputSchema = z.strictObject({
  url: z.string(),
  type: z.string().optional(),
  etag: z
    .string()
    .regex(/^[ -~]+$/)
    .optional(),
  /** Whether an upload stays for another job. */
  keep: z.boolean().optional(),
  // Pathling 7 has these on each source.
  mode: only(MERGE, 'merge'),
  format: NDJSON.optional(),
  // The command line has these, for the files that it uploads.
  name: z.string().max(1024).optional(),
  path: z.string().max(2048).optional(),
  found: z.boolean().optional(),
  deletions: z.boolean().optional(),
  errors: z.boolean().optional(),
  missing: z.boolean().optional(),
  count: z.int().min(0).optional(),
  base: z.string().max(500).optional(),
});

const kickoffSchema = senderOptionsSchema.partial().extend({
  input: z.array(inputSchema).default([]),
  inputFormat: NDJSON.optional(),
  inputSource: z.string().max(1024).optional(),
  exportUrl: z.string().optional(),
  exportType: only('only a "static" manifest can be fetched; run the export first', 'static'),
  storageDetail: z
    .strictObject({
      type: z.enum(['https', 'aws-s3', 'gcp-bucket', 'azure-blob', 'ibm-cos']).optional(),
      contentEncoding: z.array(z.enum(['gzip', 'identity'])).optional(),
      credentialHttpBasic: z.string().optional(),
      maxBatchResourceCount: z.int().min(1).optional(),
    })
    .default({}),
  mode: only(`${MERGE} or "IncrementalLoad"`, 'IncrementalLoad', 'InitialLoad', 'merge'),
  saveMode: only(MERGE, 'merge'),
  // Both ask for less than is always given: no waiting for an empty store, and no lag before reads.
  force: z.boolean().optional(),
  eventualConsistency: z.boolean().optional(),
  allowNegativeVersions: z.literal(false, { error: 'versions count up from 1' }).optional(),
  processingUnitBytesToRead: senderOptionsSchema.shape.windowSize.optional(),
});

export interface Kickoff {
  inputs: z.infer<typeof inputSchema>[];
  /** A static export manifest. */
  exportUrl?: string;
  source?: string;
  /** `user:password`, for the inputs' hosts. */
  credential?: string;
  options: Partial<JobOptions>;
}

export function parseKickoff(body: JsonObject): Kickoff {
  const plain = body.resourceType === 'Parameters' ? fromParameters(body) : body;
  const parsed = kickoffSchema.safeParse(plain);
  if (!parsed.success) {
    const faults = parsed.error.issues
      .slice(0, MAX_FAULTS_NAMED)
      .map(({ path, message }) => (path.length > 0 ? `${path.join('.')}: ${message}` : message));
    throw refusal(faults.join('; '));
  }
  const { input, inputSource, exportUrl, exportType, storageDetail, processingUnitBytesToRead } = parsed.data;
  if (exportUrl !== undefined && exportType === undefined) {
    throw refusal('exportType must be "static": Rosterline starts no export elsewhere');
  }
  if (input.length === 0 && exportUrl === undefined) throw refusal('it has no input');
  const options = {
    windowSize: processingUnitBytesToRead,
    batchSize: storageDetail.maxBatchResourceCount,
    ...sendersPart(parsed.data),
  };
  return {
    inputs: input.map((one) => ({ ...one, url: absolute(one.url, inputSource) })),
    exportUrl,
    source: inputSource,
    credential: storageDetail.credentialHttpBasic,
    options: sendersPart(options),
  };
}

function refusal(reason: string): RequestError {
  return new RequestError(400, 'not-supported', `The request cannot be honoured as it is: ${reason}.`);
}

/** IBM's form gives bare keys. They are taken to be under `inputSource`. */
function absolute(url: string, source: string | undefined): string {
  if (/^[a-z][a-z0-9+.-]*:/i.test(url)) return url;
  if (source && /^(s3|https?):\/\//.test(source)) return `${source.replace(/\/$/, '')}/${url.replace(/^\//, '')}`;
  throw refusal(`the input ${quote(url)} is not a URL, and inputSource is not one that it could be under`);
}

/** Whatever their `value[x]`, these are not strings. */
const NOT_TEXT =
  /^(windowSize|batchSize|headerRow|max[A-Z].*|count|dryRun|unpackBundles|preferNewest|parts|applyAgain|keep|keepRejected|force|eventualConsistency|allowNegativeVersions|processingUnitBytesToRead)$/;
const LISTS = [
  'input',
  'contentEncoding',
  'profile',
  'allow',
  'sourceBase',
  'column',
  'skipRow',
  'memberRow',
  'status',
  'action',
  'keepColumn',
];
const SYNONYMS = new Map([
  ['source', 'input'],
  ['resourceType', 'type'],
]);

/** The same request in the plain JSON form. */
function fromParameters(holder: JsonObject): JsonObject {
  const valuesByField = new Map<string, unknown[]>();
  for (const { name, parameter } of parametersIn(holder)) {
    const field = fieldOf(name);
    const values = valuesByField.get(field) ?? [];
    values.push(parameterValue(field, parameter));
    valuesByField.set(field, values);
  }
  // A field that is repeated and is no list stays an array, for the schema to refuse.
  const fields = Array.from(valuesByField, ([field, values]) => {
    const isArray = LISTS.includes(field) || values.length > 1;
    return [field, isArray ? values : values[0]];
  });
  return Object.fromEntries(fields);
}

function fieldOf(parameterName: string): string {
  const camelCase = parameterName.replace(/-([a-z])/g, (_, letter: string) => letter.toUpperCase());
  return SYNONYMS.get(camelCase) ?? camelCase;
}

function parameterValue(field: string, parameter: JsonObject): unknown {
  const text = textOf(parameter);
  if (text !== undefined && NOT_TEXT.test(field)) {
    if (text === 'true') return true;
    if (text === 'false') return false;
    if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  }
  if (parameter.part) return fromParameters(parameter);
  const value = text ?? null;
  return field === 'storageDetail' ? { type: value } : value;
}
