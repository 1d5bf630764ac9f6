import { errorMessage } from '../../shared/platform/errors.ts';

/** `fetch`, with an error that names the server and the cause. */
export async function fetchFromServer(url: URL, init: RequestInit): Promise<Response> {
  try {
    return await fetch(url, init);
  } catch (error) {
    throw new Error(`${url.origin} could not be reached: ${fetchFailure(error)}`);
  }
}

/** `fetch` says only that it failed, and has the reason as its error's cause. */
export function fetchFailure(error: unknown): string {
  const cause = error instanceof Error ? error.cause : undefined;
  return errorMessage(cause ?? error);
}

export function isHttpUrl(text: string): boolean {
  const protocol = URL.parse(text)?.protocol;
  return protocol === 'http:' || protocol === 'https:';
}
