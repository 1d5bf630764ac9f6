import { errorMessage } from '../../shared/platform/errors.ts';

/** `fetch`, with an error that names the server and the cause. */
export async function reach(url: URL, init: RequestInit): Promise<Response> {
  try {
    return await fetch(url, init);
  } catch (error) {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    throw new Error(`${url.origin} could not be reached: ${errorMessage(cause)}`);
  }
}
