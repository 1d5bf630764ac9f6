import { JobFailure } from '../jobs/job.ts';
import { AddressRefusedError } from '../outbound/address-guard.ts';
import { sendRequest } from '../outbound/request.ts';
import { errorMessage } from '../platform/errors.ts';
import type { Download } from './input.ts';

const IDLE_MS = 60_000;

/** The body of an input URL. One request fetches all of it, so it cannot be a mix of two versions. */
export async function* download(
  name: string,
  { download: endpoint, headers: given }: Download,
): AsyncGenerator<Buffer> {
  try {
    const headers = { accept: 'application/fhir+ndjson, */*;q=0.1', 'accept-encoding': 'gzip', ...given };
    const response = await sendRequest(endpoint, { method: 'GET', headers, idleMs: IDLE_MS });
    const status = response.statusCode ?? 0;
    if (status !== 200) {
      response.destroy();
      if (status >= 500 || status === 429 || status === 408) throw new Error(`it answered HTTP ${status}`);
      const remedy =
        status >= 300 && status < 400
          ? 'Redirects are not followed: give the final URL.'
          : status === 412
            ? 'Its ETag is not the one given.'
            : 'Check the URL.';
      throw new JobFailure(`${name} answered HTTP ${status}. ${remedy}`);
    }
    yield* response;
  } catch (error) {
    if (error instanceof JobFailure) throw error;
    const Failure = error instanceof AddressRefusedError ? JobFailure : Error;
    throw new Failure(`${name} could not be fetched: ${errorMessage(error)}`);
  }
}
