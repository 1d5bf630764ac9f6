import * as z from 'zod';
import { JobFailure } from '../jobs/job.ts';
import { detectUtf16 } from '../ndjson/utf16.ts';
import { concurrently } from '../platform/concurrently.ts';
import type { Contents, Input } from './input.ts';

export const LARGEST_MANIFEST = 16 * 1024 * 1024;

const fileSchema = z.object({ type: z.string().optional(), url: z.string() });

/** https://hl7.org/fhir/uv/bulkdata/export.html#response---complete-status */
const manifestSchema = z.object({
  resourceType: z.undefined().optional(),
  requiresAccessToken: z.boolean().optional(),
  output: z.array(fileSchema),
  deleted: z.array(fileSchema).default([]),
  link: z.array(z.object({ relation: z.string(), url: z.string() })).default([]),
});

export interface Manifest {
  /** Deletions come first, so that a resource that is also in the output stays. */
  files: (Contents & { url: string })[];
  requiresAccessToken: boolean;
  /** The URL of its next page. */
  next?: string;
}

/** Undefined for anything that is not an export manifest. */
export function parseManifest(bytes: Buffer): Manifest | undefined {
  const order = detectUtf16(bytes);
  let json: unknown;
  try {
    json = JSON.parse(new TextDecoder(order ? `utf-16${order}` : 'utf-8', { fatal: true }).decode(bytes));
  } catch {
    return undefined;
  }
  const { data } = manifestSchema.safeParse(json);
  return (
    data && {
      files: [...data.deleted.map(({ url }) => ({ url, deletions: true })), ...data.output],
      requiresAccessToken: data.requiresAccessToken ?? false,
      next: data.link.find(({ relation }) => relation === 'next')?.url,
    }
  );
}

/**
 * The files of a manifest that was saved beside them. Its URLs still point at the server that they came from, so each
 * is looked for by the end of its path. `locate` gives the location of a path in the manifest's folder, if it exists.
 */
export async function inputsBesideManifest(
  { files, next }: Manifest,
  locate: (path: string) => Promise<string | undefined>,
): Promise<Input[]> {
  if (next) throw new JobFailure('The manifest links to a next page. Join its pages into one manifest.');
  const inputs = await concurrently(files, 16, async ({ url, ...contents }) => {
    for (const name of candidatePaths(url)) {
      const location = await locate(name);
      if (location) return { name, location, ...contents };
    }
    return url.replace(/[?#].*/s, '');
  });
  const missing = inputs.find((input) => typeof input === 'string');
  if (missing !== undefined)
    throw new JobFailure(`The manifest lists ${missing}, which is not in its folder. Nothing was stored.`);
  const found = inputs.filter((input) => typeof input !== 'string');
  const urls = new Map<string, string | undefined>();
  for (const [index, { name }] of found.entries()) {
    const url = files[index]?.url;
    if ((urls.get(name) ?? url) !== url)
      throw new JobFailure(`Two of the manifest's URLs both lead to ${name}. Save each file under its own path.`);
    urls.set(name, url);
  }
  return found;
}

/** From the longest to the shortest. None leaves the folder. */
function candidatePaths(url: string): string[] {
  const decoded = (text: string): string => {
    try {
      return decodeURIComponent(text);
    } catch {
      return text;
    }
  };
  const path = url.replace(/^[a-z][a-z0-9]*:\/\/[^/]*/i, '');
  const paths = [decoded(path.replace(/[?#].*/s, '')), path].flatMap((form) => {
    const segments = form.split(/[/\\]/);
    const inside = segments.slice(segments.findLastIndex((segment) => /^\.{0,2}$|\0/.test(segment)) + 1).slice(-4);
    return inside.map((_, skip) => inside.slice(skip).join('/'));
  });
  return [...new Set(paths)];
}
