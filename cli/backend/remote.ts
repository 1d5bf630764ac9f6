import { setTimeout as sleep } from 'node:timers/promises';
import { OPERATOR_PATH } from '../../shared/platform/aws/environment.ts';
import { gatewaySigner, type Signer } from '../../shared/platform/aws/sign.ts';
import type { GlobalFlags } from '../text/output.ts';
import type { Backend, BackendRequest } from './backend.ts';
import { reach } from './reach.ts';
import { smartSigner } from './smart-client.ts';

const TRIES = 6;

export async function remoteBackend(server: string, flags: GlobalFlags): Promise<Backend> {
  const base = server.replace(/\/+$/, '');
  if (!/^https?:$/.test(URL.parse(base)?.protocol ?? ''))
    throw new Error('--server must be the URL of a FHIR base, such as http://127.0.0.1:8080/fhir.');
  const sign = await signerFor(base, flags);

  async function sendOnce(url: URL, { method = 'GET', headers, body }: BackendRequest): Promise<Response> {
    // Credentials go to the server alone, never to wherever it points.
    const credentials = url.origin === new URL(base).origin ? await sign(url, method, body) : {};
    const type =
      body === undefined
        ? undefined
        : { 'content-type': typeof body === 'string' ? 'application/fhir+json' : 'application/octet-stream' };
    const response = await reach(url, {
      method,
      body,
      headers: { ...type, ...headers, ...credentials },
      redirect: 'manual',
    });
    const location = [303, 307].includes(response.status) && response.headers.get('location');
    if (!location) return response;
    const { body: content, status } = await fetch(location);
    return new Response(content, { status, headers: response.headers });
  }

  return {
    base,
    async send(target, request = {}) {
      for (let tries = 1; ; tries++) {
        const response = await sendOnce(new URL(target.startsWith('http') ? target : `${base}/${target}`), request);
        const mayRepeat = response.status === 429 || (response.status >= 502 && request.method !== 'POST');
        if (!mayRepeat || tries === TRIES) return response;
        await response.body?.cancel();
        await sleep(500 * 2 ** tries);
      }
    },
    async [Symbol.asyncDispose]() {},
  };
}

async function signerFor(base: string, { token, client, key }: GlobalFlags): Promise<Signer> {
  if (client && key) return smartSigner(base, client, key);
  if (token) return async () => ({ authorization: `Bearer ${token}` });
  if (base.endsWith(OPERATOR_PATH)) return gatewaySigner(new URL(base));
  return async () => ({});
}
