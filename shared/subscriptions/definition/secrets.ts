import { RequestError } from '../../fhir/operation-outcome.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { SIGNING_SECRET } from '../backport.ts';
import { isSecret } from '../notification/signature.ts';

/** Stands for a secret in every answer. Sent back in an update, it keeps the value that is stored. */
const MASK = '***';

const HEADER = /^(?<name>[!#$%&'*+.^_`|~0-9A-Za-z-]+):[ ]*(?<value>[ -~]*?)[ ]*$/;
/** Headers that frame the request, or that Rosterline sets itself. */
const RESERVED =
  /^(host|content-(length|type|encoding)|transfer-encoding|connection|keep-alive|upgrade|te|trailer|expect|webhook-.*)$/i;

/** A header as it is stored. */
type StoredHeader = [name: string, value: string];

/** The parts of a Subscription that are never returned or logged. No message here may quote one. */
export interface Secrets {
  headers: StoredHeader[];
  signingSecret?: string;
}

/** `kept` are the stored secrets, when an update leaves the endpoint as it is. */
export function parseSecrets(resource: JsonObject, channel: JsonObject, kept?: Secrets): Secrets {
  return { headers: parseHeaders(channel, kept), signingSecret: parseSigningSecret(resource, channel, kept) };
}

/** The values of each header in their order, by its name in lower case. */
export function headersByName({ headers }: Secrets): Map<string, string[]> {
  const byName = new Map<string, string[]>();
  for (const [name, value] of headers) {
    const values = byName.get(name.toLowerCase()) ?? [];
    byName.set(name.toLowerCase(), [...values, value]);
  }
  return byName;
}

function parseHeaders(channel: JsonObject, kept: Secrets = { headers: [] }): StoredHeader[] {
  const lines = channel.header ?? [];
  if (!Array.isArray(lines)) refuse('channel.header must be an array.');
  const keptValues = headersByName(kept);
  return lines.map((line, index): StoredHeader => {
    const what = `channel.header[${index}]`;
    const match = typeof line === 'string' ? HEADER.exec(line) : null;
    const { name, value } = match?.groups ?? {};
    if (name === undefined || value === undefined) {
      refuse(`${what} must be "Name: value" in ASCII, with no control characters.`);
    }
    if (RESERVED.test(name)) refuse(`${what} sets ${name}, which is not the subscriber's to set.`);
    // Where a name repeats, its second line stands for the second stored value, and so on.
    const keptValue = keptValues.get(name.toLowerCase())?.shift();
    return [name, unmasked(value, keptValue, what)];
  });
}

function parseSigningSecret(resource: JsonObject, channel: JsonObject, kept?: Secrets): string | undefined {
  const extension = objectsIn(channel.extension).find(({ url }) => url === SIGNING_SECRET);
  // A secret anywhere else in the resource would not be masked.
  const mentions = JSON.stringify(resource).split(SIGNING_SECRET).length - 1;
  if (mentions !== (extension ? 1 : 0)) refuse('The signing secret must be given once, in channel.extension.');
  if (!extension) return undefined;
  const secret = unmasked(`${extension.valueString}`, kept?.signingSecret, 'The signing secret');
  if (!isSecret(secret)) refuse('The signing secret must be whsec_ and then 24 to 64 bytes in base64.');
  return secret;
}

function unmasked(given: string, kept: string | undefined, what: string): string {
  if (given !== MASK) return given;
  if (kept === undefined) refuse(`${what} is masked, and there is no value to keep. Give it in full.`);
  return kept;
}

function refuse(reason: string): never {
  throw new RequestError(422, 'value', reason);
}

export function maskedChannel(channel: JsonObject, { headers }: Secrets): JsonObject {
  return {
    ...channel,
    extension: Array.isArray(channel.extension) ? channel.extension.map(maskedExtension) : undefined,
    header: headers.length > 0 ? headers.map(([name]) => `${name}: ${MASK}`) : undefined,
  };
}

function maskedExtension(extension: unknown): unknown {
  if (isObject(extension) && extension.url === SIGNING_SECRET) return { url: SIGNING_SECRET, valueString: MASK };
  return extension;
}
