import type { Principal } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { printable } from '../../json/value.ts';
import { AddressRefusedError, acceptEndpoint, listsHost } from '../../outbound/address-guard.ts';
import { BLOBS } from '../../platform/keys.ts';
import type { Settings } from '../../settings.ts';
import type { Input } from './input.ts';
import { UPLOAD_PREFIXES } from './upload.ts';

/** The blob folder of a file that a sender has put up in parts. Each sender has their own. */
export function partsFolder({ client }: Principal, upload: string): string {
  return `${BLOBS.uploadParts}${Buffer.from(`${client ?? ''}/${upload}`)
    .toString('hex')
    .replace(/.{200}/, '$&/')}`;
}

export function inputRefusal(name: string, reason: string): RequestError {
  return new RequestError(400, 'forbidden', `The input ${printable(name)} is refused: ${reason}`);
}

/** The input that a sender's URL names, if the operator allows it. */
export function inputFromUrl(url: string, settings: Settings, sender: Principal): Input {
  // A query may be a signature, which has no place in a report.
  const name = url.startsWith('s3://') ? url : url.replace(/[?#].*$/s, '').replace(/\/\/[^/]*@/, '//');

  const [, upload, count] = /^upload:([A-Za-z0-9.-]{1,64})\?parts=(\d{1,7})$/.exec(url) ?? [];
  if (upload) return { name, parts: { folder: partsFolder(sender, upload), count: Number(count) } };

  const [, bucket, key] = /^s3:\/\/([^/]+)\/(.+)$/s.exec(url) ?? [];
  if (bucket !== undefined && key !== undefined) {
    if (bucket === settings.ownBucket) {
      if (sender.client === undefined && UPLOAD_PREFIXES.some((prefix) => key.startsWith(prefix)))
        return { name, location: key };
      throw inputRefusal(
        name,
        `of Rosterline's own bucket, only ${UPLOAD_PREFIXES.join(' and ')} can be imported, and only by an operator.`,
      );
    }
    if (settings.inputBuckets.includes(bucket)) return { name, location: url };
    throw inputRefusal(name, 'the operator has not allowed its bucket.');
  }

  try {
    const download = acceptEndpoint(url, settings);
    if (download.reach === 'loopback' || listsHost(settings.inputHosts, new URL(url))) return { name, download };
  } catch (error) {
    throw error instanceof AddressRefusedError ? inputRefusal(name, error.message) : error;
  }
  throw inputRefusal(name, 'the operator has not allowed its host.');
}
