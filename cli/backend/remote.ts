import { setTimeout as sleep } from 'node:timers/promises';
import { OPERATOR_PATH } from '../../shared/platform/aws/environment.ts';
import { gatewaySigner, type Signer } from '../../shared/platform/aws/sign.ts';
import type { GlobalFlags } from '../text/output.ts';
import { type Backend, type BackendRequest, targetUrl } from './backend.ts';
import { fetchFromServer, isHttpUrl } from './fetch.ts';
import { smartSigner } from './smart-client.ts';

const TRIES = 6;

export async function remoteBackend(server: string, flags: GlobalFlags): Promise<Backend> {
  const base = server.replace(/\/+$/, '');
  if (!isHttpUrl(base)) throw new Error('--server must be the URL of a FHIR base, such as http://127.0.0.1:8080/fhir.');
  const sign = await signerFor(base, flags);

  async function sendOnce(url: URL, { method = 'GET', headers, body }: BackendRequest): Promise<Response> {
    // Credentials go to the server alone, never to wherever it points.
    const credentials = url.origin === new URL(base).origin ? await sign(url, method, body) : {};
    const response = await fetchFromServer(url, {
      method,
      body,
      headers: { ...contentTypeOf(body), ...headers, ...credentials },
      redirect: 'manual',
    });
    const isRedirect = response.status === 303 || response.status === 307;
    const location = response.headers.get('location');
    if (!isRedirect || !location) return response;
    const { body: content, status } = await fetch(location);
    return new Response(content, { status, headers: response.headers });
  }

  return {
    base,
    async send(target, request = {}) {
      for (let tries = 1; ; tries++) {
        const response = await sendOnce(targetUrl(base, target), request);
        if (!mayRepeat(request, response) || tries === TRIES) return response;
        await response.body?.cancel();
        await sleep(500 * 2 ** tries);
      }
    },
    async [Symbol.asyncDispose]() {},
  };
}

function contentTypeOf(body: BackendRequest['body']): Record<string, string> {
  if (body === undefined) return {};
  return { 'content-type': typeof body === 'string' ? 'application/fhir+json' : 'application/octet-stream' };
}

/** A throttled request did nothing. One that failed at a gateway may have done its work, so a POST is not repeated. */
function mayRepeat({ method }: BackendRequest, { status }: Response): boolean {
  if (status === 429) return true;
  return status >= 502 && method !== 'POST';
}

async function signerFor(base: string, { token, client, key }: GlobalFlags): Promise<Signer> {
  if (client && key) return smartSigner(base, client, key);
  if (token) return async () => ({ authorization: `Bearer ${token}` });
  if (base.endsWith(OPERATOR_PATH)) return gatewaySigner(new URL(base));
  return async () => ({});
}
