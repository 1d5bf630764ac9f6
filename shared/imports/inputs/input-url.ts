import type { Principal } from '../../auth/principal.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { printable } from '../../json/value.ts';
import { AddressRefusedError, acceptEndpoint, listsHost } from '../../outbound/address-guard.ts';
import { BLOBS } from '../../platform/keys.ts';
import type { Settings } from '../../settings.ts';
import type { Input } from './input.ts';
import { UPLOAD_PREFIXES } from './upload.ts';

const UPLOAD_URL = /^upload:([A-Za-z0-9.-]{1,64})\?parts=(\d{1,7})$/;
const S3_URL = /^s3:\/\/([^/]+)\/(.+)$/s;

/** The blob folder of a file that a sender has uploaded in parts. Each sender has their own. */
export function partsFolder({ client }: Principal, upload: string): string {
  const hex = Buffer.from(`${client ?? ''}/${upload}`).toString('hex');
  // A file system limits the length of a folder's name, so a long one becomes two.
  return BLOBS.uploadParts + hex.replace(/.{200}/, '$&/');
}

export function inputRefusal(name: string, reason: string): RequestError {
  return new RequestError(400, 'forbidden', `The input ${printable(name)} is refused: ${reason}`);
}

/** The input that a sender's URL names, if the operator allows it. */
export function inputFromUrl(url: string, settings: Settings, sender: Principal): Input {
  const [, bucket, key] = S3_URL.exec(url) ?? [];
  if (bucket !== undefined && key !== undefined) {
    if (bucket === settings.ownBucket) return inputInOwnBucket(url, key, sender);
    if (settings.inputBuckets.includes(bucket)) return { name: url, location: url };
    throw inputRefusal(url, 'the operator has not allowed its bucket.');
  }

  const name = nameOf(url);
  const [, upload, count] = UPLOAD_URL.exec(url) ?? [];
  if (upload) return { name, parts: { folder: partsFolder(sender, upload), count: Number(count) } };
  return inputToDownload(name, url, settings);
}

/** The URL without its query and its credentials. They may be secret, and must not go into a report. */
function nameOf(url: string): string {
  if (url.startsWith('s3://')) return url;
  return url.replace(/[?#].*$/s, '').replace(/\/\/[^/]*@/, '//');
}

function inputInOwnBucket(name: string, key: string, sender: Principal): Input {
  const isOperator = sender.client === undefined;
  if (isOperator && UPLOAD_PREFIXES.some((prefix) => key.startsWith(prefix))) return { name, location: key };
  throw inputRefusal(
    name,
    `of Rosterline's own bucket, only ${UPLOAD_PREFIXES.join(' and ')} can be imported, and only by an operator.`,
  );
}

function inputToDownload(name: string, url: string, settings: Settings): Input {
  try {
    const download = acceptEndpoint(url, settings);
    if (download.reach === 'loopback' || listsHost(settings.inputHosts, new URL(url))) return { name, download };
  } catch (error) {
    throw error instanceof AddressRefusedError ? inputRefusal(name, error.message) : error;
  }
  throw inputRefusal(name, 'the operator has not allowed its host.');
}
