import { optionsFault } from '../../fhir/validation/allow.ts';
import { admitImport } from '../../imports/admit.ts';
import { LARGEST_MANIFEST, parseManifest } from '../../imports/folders/manifest.ts';
import { labelOf } from '../../imports/folders/match.ts';
import type { Input } from '../../imports/inputs/input.ts';
import { inputFromUrl, inputRefusal, partsFolder } from '../../imports/inputs/input-url.ts';
import { type Kickoff, parseKickoff } from '../../imports/inputs/kickoff.ts';
import { fetchSmall } from '../../outbound/request.ts';
import { errorMessage } from '../../platform/errors.ts';
import { jobOptions } from '../../settings.ts';
import { accepted } from '../http/async.ts';
import { type Call, type Handler, resourceBody } from '../http/http.ts';
import { invalid } from '../http/query.ts';

const MAX_MANIFEST_PAGES = 20;

export const importKickoff: Handler = async (call) => {
  const { platform, settings, principal } = call;
  const kickoff = parseKickoff(resourceBody(call).value);
  if (kickoff.options.allow ?? kickoff.options.profile) {
    const fault = optionsFault(kickoff.options, await call.validator());
    if (fault) throw invalid(fault);
  }
  const given = [...(await manifestFiles(call, kickoff)), ...kickoff.inputs];
  const inputs = given.map((one): Input => {
    try {
      return toInput(call, kickoff, one);
    } catch (error) {
      // An export's data is worth having though its errors are somewhere that may not be read.
      if (!one.errors) throw error;
      return { name: labelOf(one), location: '', errors: true, missing: true };
    }
  });
  const sender = principal.client === undefined ? undefined : principal;
  const options = jobOptions(settings, kickoff.options);
  // Rosterline reads a bucket with its own rights, and a client could have every line of any file there rejected.
  if (sender && options.keepRejected) {
    const inBucket = inputs.find((input) => 'location' in input && !input.missing);
    if (inBucket)
      throw inputRefusal(inBucket.name, 'only an operator may keep the rejected lines of a file in a bucket.');
  }
  const id = await admitImport(platform, { inputs, options, owner: principal.client, sender, source: kickoff.source });
  return accepted(`${call.base}/$import-status/${id}`);
};

function toInput({ settings, principal }: Call, { credential }: Kickoff, given: Kickoff['inputs'][number]): Input {
  const { url, type, etag, name, path, found, deletions, errors, missing, count, base, keep } = given;
  const input = inputFromUrl(url, settings, principal);
  const common = { name: name ?? input.name, path, type, found, deletions, errors, missing, count, base };
  const tag = etag?.replaceAll('"', '');
  if ('parts' in input) return { ...input, ...common, keep };
  if (!('download' in input)) return tag ? { ...input, ...common, etag: tag } : { ...input, ...common };
  const headers: Record<string, string> = {};
  if (tag) headers['if-match'] = `"${tag}"`;
  if (credential) headers.authorization = `Basic ${Buffer.from(credential).toString('base64')}`;
  return { ...input, ...common, headers };
}

/** The files of a static export manifest, through all its pages. */
async function manifestFiles(call: Call, kickoff: Kickoff): Promise<Kickoff['inputs']> {
  const files: Kickoff['inputs'] = [];
  let url = kickoff.exportUrl;
  for (let page = 1; url !== undefined; page++) {
    const input = toInput(call, kickoff, { url });
    if (page > MAX_MANIFEST_PAGES) throw inputRefusal(input.name, `it has more than ${MAX_MANIFEST_PAGES} pages.`);
    const bytes = await readManifest(call, input).catch((error: unknown) => {
      throw inputRefusal(input.name, `it could not be fetched: ${errorMessage(error)}`);
    });
    const manifest = parseManifest(bytes);
    if (!manifest) throw inputRefusal(input.name, 'it is not an export manifest.');
    if (manifest.requiresAccessToken)
      throw inputRefusal(input.name, 'its files need an access token, and Rosterline has none for them.');
    for (const file of manifest.files) files.push({ ...file, url: resolveLink(file.url, url) });
    url = manifest.next && resolveLink(manifest.next, url);
  }
  // Files of deletions go first.
  return [...files.filter((file) => file.deletions), ...files.filter((file) => !file.deletions)];
}

/** A manifest's link may be relative to the manifest's own URL. */
function resolveLink(link: string, manifestUrl: string): string {
  const isAbsolute = /^[a-z0-9]+:/i.test(link);
  if (isAbsolute) return link;
  if (manifestUrl.startsWith('s3:')) return manifestUrl.replace(/[^/]*$/, '') + link;
  return `${URL.parse(link, manifestUrl)}`;
}

async function readManifest({ platform: { blobs } }: Call, input: Input): Promise<Buffer> {
  if ('download' in input) return fetchSmall(input.download, LARGEST_MANIFEST, input.headers);
  const info = 'location' in input ? await blobs.stat(input.location) : undefined;
  if (!info || !('location' in input)) throw new Error('it does not exist.');
  return blobs.read(input.location, { range: { start: 0, end: Math.min(info.size, LARGEST_MANIFEST) } });
}

/** One part of a file that a later `$import` names as `upload:ID?parts=N`. Parts count from 0. */
export const uploadPart: Handler = async ({ platform, principal, body }, upload, part) => {
  if (!/^(0|[1-9]\d{0,6})$/.test(part)) throw invalid('A part is named by its number, from 0.');
  await platform.blobs.write(`${partsFolder(principal, upload)}/${part}`, body);
  return { status: 204, headers: {} };
};

export const uploadDelete: Handler = async ({ platform, principal }, upload) => {
  await platform.blobs.removeFolder(partsFolder(principal, upload));
  return { status: 204, headers: {} };
};
