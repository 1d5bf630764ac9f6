import { RequestError } from '../fhir/operation-outcome.ts';
import { printable } from '../json/value.ts';
import { AddressRefusedError, acceptEndpoint, listsHost } from '../outbound/address-guard.ts';
import type { Settings } from '../settings.ts';
import type { Input } from './input.ts';
import { UPLOAD_PREFIXES } from './upload.ts';

/** The input that a client's URL names, if the operator allows it. */
export function inputFromUrl(url: string, settings: Settings): Input {
  // A query may be a signature, which has no place in a report.
  const name = url.startsWith('s3://') ? url : url.replace(/[?#].*$/s, '').replace(/\/\/[^/]*@/, '//');
  const refusal = (reason: string): RequestError =>
    new RequestError(400, 'forbidden', `The input ${printable(name)} is refused: ${reason}`);

  const [, bucket, key] = /^s3:\/\/([^/]+)\/(.+)$/s.exec(url) ?? [];
  if (bucket !== undefined && key !== undefined) {
    if (bucket === settings.ownBucket) {
      if (UPLOAD_PREFIXES.some((prefix) => key.startsWith(prefix))) return { name, location: key };
      throw refusal(`in Rosterline's own bucket, only ${UPLOAD_PREFIXES.join(' and ')} can be imported.`);
    }
    if (settings.inputBuckets.includes(bucket)) return { name, location: url };
    throw refusal('the operator has not allowed its bucket.');
  }

  try {
    const download = acceptEndpoint(url, settings);
    if (download.reach === 'loopback' || listsHost(settings.inputHosts, new URL(url))) return { name, download };
  } catch (error) {
    throw error instanceof AddressRefusedError ? refusal(error.message) : error;
  }
  throw refusal('the operator has not allowed its host.');
}
