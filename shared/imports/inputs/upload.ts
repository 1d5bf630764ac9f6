import { hash } from 'node:crypto';
import { idFromDigest } from '../../fhir/values/identity.ts';
import { JobFailure } from '../../jobs/job.ts';
import { type JobOptions, senderOptionsSchema } from '../../jobs/options.ts';
import { quote } from '../../json/value.ts';
import { BLOBS } from '../../platform/keys.ts';
import type { Blobs, Platform } from '../../platform/ports.ts';
import { parseDay } from '../../rosters/calendar/day.ts';
import { admitImport, type ImportRequest } from '../admit.ts';
import { LARGEST_MANIFEST, parseManifest } from '../folders/manifest.ts';
import { inputsBesideManifest } from '../folders/match.ts';
import { parseRosterManifest } from '../folders/roster-manifest.ts';
import { type Input, pinFile, readPinned } from './input.ts';

export const MANIFEST_SUFFIX = '/manifest.json';

/** Where clients may put files in Rosterline's own bucket. The rest of it holds the store. */
export const UPLOAD_PREFIXES = [BLOBS.inbox, BLOBS.batches];

/** An object that has arrived in the bucket, or a file in the embedded store's folder. */
export interface Upload {
  key: string;
  etag?: string;
  /** Tells one upload of a key from the next, even of the same content. */
  sequencer: string;
}

/** `inbox/namespaces/b/rosters/aco/may.csv` has both a namespace and a roster. */
const FOLDERS = /^(?:inbox|batches)\/(?:namespaces\/(?<namespace>[^/]+)\/)?(?:rosters\/(?<roster>[^/]+)\/)?/;

/** The first folder in a roster's may be named for a month or a day. */
const DATED_FOLDER = /^(\d{4}-\d\d?(?:-\d\d?)?)\//;

/** A report's key has this one in it, and S3 allows 1,024 bytes. */
const LONGEST_FILED_KEY = 900;

/** Starts the job of an upload, if its key asks for one. The same upload always gives the same job. */
export async function admitUpload(platform: Platform, upload: Upload, options: JobOptions): Promise<void> {
  const { key, etag, sequencer } = upload;
  // The S3 console makes folders as empty objects.
  const isInboxFile = key.startsWith(BLOBS.inbox) && !key.endsWith('/');
  const isBatchManifest = key.startsWith(BLOBS.batches) && key.endsWith(MANIFEST_SUFFIX);
  if (!isInboxFile && !isBatchManifest) return;

  const id = idFromDigest(hash('sha256', JSON.stringify([key, sequencer])));
  const folders = FOLDERS.exec(key)?.groups;
  const namespace = folders?.namespace ?? options.namespace;
  const request: ImportRequest = { id, inputs: [], options: { ...options, namespace }, filedUnder: fileableKey(key) };
  const roster = senderOptionsSchema.shape.roster.safeParse(folders?.roster).data;
  if (roster) request.options = { ...request.options, roster };
  if (isInboxFile) {
    request.inputs = [{ name: key.slice(BLOBS.inbox.length), location: key, etag }];
  } else {
    try {
      const { inputs, parts } = await readBatch(platform.blobs, upload);
      request.inputs = inputs;
      if (parts) request.options = { ...request.options, parts };
    } catch (error) {
      if (!(error instanceof JobFailure)) throw error;
      request.error = error.message;
    }
  }
  // The name of a roster or a namespace says nothing of a file's day.
  const path = key.replace(FOLDERS, '');
  const folder = path.replace(/[^/]*$/, '');
  request.inputs = request.inputs.map((input) => ({ ...input, path: isInboxFile ? path : folder + input.name }));
  if (folders?.roster !== undefined) takeFolderDay(request, path);
  if (!senderOptionsSchema.shape.namespace.safeParse(namespace).success) {
    request.inputs = [];
    request.error = `The folder ${quote(namespace)} cannot be a namespace. Use up to 32 letters, digits and "-".`;
  }
  await admitImport(platform, request);
}

/** `path` starts in a roster's folder. */
function takeFolderDay(request: ImportRequest, path: string): void {
  const folder = DATED_FOLDER.exec(path)?.[1];
  if (folder === undefined) return;
  const folderDay = parseDay(folder);
  if (folderDay === undefined) {
    request.inputs = [];
    request.error = `The folder ${quote(folder)} is no month or day. Name it as 2026-03 or 2026-03-15.`;
    return;
  }
  request.inputs = request.inputs.map((input) => ({ ...input, folderDay }));
  // An upload's options are only the operator's defaults.
  request.options = { ...request.options, asOf: undefined };
}

async function readBatch(blobs: Blobs, { key, etag }: Upload): Promise<{ inputs: Input[]; parts?: boolean }> {
  const file = await pinFile(blobs, key, key, etag);
  const bytes = await readPinned(blobs, file, { start: 0, end: Math.min(file.size, LARGEST_MANIFEST) });
  const ofRoster = parseRosterManifest(bytes);
  const manifest = ofRoster ?? parseManifest(bytes);
  if (!manifest)
    throw new JobFailure(
      `${key} is not a Bulk Data export manifest: JSON with an "output" list of URLs. Nor is it a list of a roster's files, such as {"files":["north.csv","south.csv"]}.`,
    );
  const folder = key.slice(0, -MANIFEST_SUFFIX.length);
  const inputs = await inputsBesideManifest(manifest, blobs, (path) => `${folder}/${path}`);
  return { inputs, parts: ofRoster?.parts };
}

/** The key, unless it would not fit in a report's key or could be read as another path. */
function fileableKey(key: string): string | undefined {
  const isPlainPath = key.split('/').every((segment) => !['', '.', '..'].includes(segment));
  return isPlainPath && Buffer.byteLength(key) <= LONGEST_FILED_KEY ? key : undefined;
}
