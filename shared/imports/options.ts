import * as z from 'zod';

const MIB = 1024 * 1024;

/** What the command line, `$import` and the stack's defaults may say about a job. */
export const jobOptionsSchema = z.strictObject({
  windowSize: z
    .int()
    .min(16)
    .max(256 * MIB),
  maxIssues: z.int().min(1),
});

export type JobOptions = z.infer<typeof jobOptionsSchema>;

export const DEFAULT_OPTIONS: JobOptions = {
  windowSize: 8 * MIB,
  maxIssues: 1_000_000,
};
