import * as z from 'zod';
import type { Manifest } from './manifest.ts';
import { tryParseJson } from './manifest.ts';

const schema = z.strictObject({
  files: z.array(z.string().min(1)).min(1),
  parts: z.boolean().optional(),
});

/** The manifest of a batch in a roster's folder, which is short enough to write by hand. */
export interface RosterManifest extends Manifest {
  /** As the job option. */
  parts?: boolean;
}

/** Takes `{"files":["north.csv","south.csv"]}`. Undefined for anything else. */
export function parseRosterManifest(bytes: Buffer): RosterManifest | undefined {
  const { data } = schema.safeParse(tryParseJson(bytes));
  if (!data) return undefined;
  // They are paths, in which "#" and "%" mean nothing.
  const files = data.files.map((path) => ({ url: path.replace(/[%#?]/g, encodeURIComponent) }));
  return { files, requiresAccessToken: false, parts: data.parts };
}
