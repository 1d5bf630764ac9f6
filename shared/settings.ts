import * as z from 'zod';
import { FHIR_VERSIONS } from './fhir/version.ts';
import { DEFAULT_OPTIONS, type JobOptions, jobOptionsSchema } from './jobs/options.ts';

/** What an operator decides: the construct's props on AWS, the flags of `serve` embedded. */
export const settingsSchema = z.strictObject({
  /** For jobs that do not say otherwise. */
  jobDefaults: jobOptionsSchema.partial().default({}),
  fhirVersion: z.enum(FHIR_VERSIONS).default('R4'),
  /** See `ValidatorChoice`. */
  packages: z.string().optional(),
  /** Where the API is. Every job has these among its `sourceBase`. */
  ownBases: z.array(z.string()).default([]),
  /** On AWS, the bucket that holds the store. */
  ownBucket: z.string().optional(),
  /** Buckets whose objects `$import` may name. */
  inputBuckets: z.array(z.string()).default([]),
  /** Hosts whose URLs `$import` may name. */
  inputHosts: z.array(z.string()).default([]),
  /** Hosts that hooks and inputs may reach although they are private or plain HTTP. */
  privateHosts: z.array(z.string()).default([]),
  /** Whether hooks and inputs may be on loopback. */
  allowLoopback: z.boolean().default(false),
});

export type Settings = z.infer<typeof settingsSchema>;

/** A job's options: those that it was given, then the operator's defaults, then ours. */
export function jobOptions(settings: Settings, given: Partial<JobOptions> = {}): JobOptions {
  const senderBases = given.sourceBase ?? settings.jobDefaults.sourceBase ?? [];
  const isMaxDropDefault = given.maxDrop === undefined && settings.jobDefaults.maxDrop !== undefined;
  return {
    ...DEFAULT_OPTIONS,
    ...settings.jobDefaults,
    ...given,
    sourceBase: [...settings.ownBases, ...senderBases],
    senderBases,
    isMaxDropDefault: isMaxDropDefault ? true : undefined,
    fhirVersion: settings.fhirVersion,
    packages: settings.packages,
  };
}
