import * as z from 'zod';
import { detectUtf16 } from '../../ndjson/utf16.ts';
import type { Contents } from '../inputs/input.ts';

export const LARGEST_MANIFEST = 16 * 1024 * 1024;

/** The URL that started an export. Its first group is the server's base. */
const KICKOFF_URL = /^(https?:\/\/[^\s?#]{1,400}?)(\/Patient|\/Group\/[^/]+)?\/(\$|%24)[a-z-]*export\b/;

const fileSchema = z.object({
  type: z.string().optional(),
  url: z.string(),
  count: z.coerce.number().int().min(0).nullish().catch(undefined),
  destination: z.string().optional().catch(undefined),
});
const filesSchema = z.array(fileSchema).nullish();

/** https://hl7.org/fhir/uv/bulkdata/export.html#response---complete-status */
const manifestSchema = z.object({
  resourceType: z.undefined().optional(),
  // Epic and Oracle write it as text.
  requiresAccessToken: z.union([z.boolean(), z.stringbool()]).optional(),
  request: z.string().optional().catch(undefined),
  output: z.array(fileSchema),
  deleted: filesSchema,
  error: filesSchema.catch(undefined),
  /** What the next version of the guide calls `error`. */
  outcome: filesSchema.catch(undefined),
  link: z.array(z.object({ relation: z.string(), url: z.string() })).default([]),
});

export interface ManifestFile extends Contents {
  url: string;
  /** Where bulk-data-client saved it. */
  destination?: string;
}

export interface Manifest {
  /** Deletions come first, so that a resource that is also in the output stays. */
  files: ManifestFile[];
  requiresAccessToken: boolean;
  /** The URL of its next page. */
  next?: string;
}

/** Undefined for anything that is not an export manifest. */
export function parseManifest(bytes: Buffer): Manifest | undefined {
  const { data } = manifestSchema.safeParse(tryParseJson(bytes));
  if (!data) return undefined;
  const base = KICKOFF_URL.exec(data.request ?? '')?.[1];
  function fileOf(file: z.infer<typeof fileSchema>): ManifestFile {
    return { ...file, base, count: file.count ?? undefined };
  }
  const deletions = (data.deleted ?? []).map((file) => ({ ...fileOf(file), type: undefined, deletions: true }));
  const output = data.output.map(fileOf);
  const errors = (data.error ?? data.outcome ?? []).map((file) => ({ ...fileOf(file), type: undefined, errors: true }));
  return {
    files: [...deletions, ...output, ...errors],
    requiresAccessToken: data.requiresAccessToken ?? false,
    next: data.link.find(({ relation }) => relation === 'next')?.url,
  };
}

/** What a manifest says that one of its files holds. */
export function contentsOf(file: ManifestFile): Contents {
  const { url: _url, destination: _destination, ...contents } = file;
  return contents;
}

export function tryParseJson(bytes: Buffer): unknown {
  const byteOrder = detectUtf16(bytes);
  const encoding = byteOrder ? `utf-16${byteOrder}` : 'utf-8';
  try {
    return JSON.parse(new TextDecoder(encoding, { fatal: true }).decode(bytes));
  } catch {
    return undefined;
  }
}
