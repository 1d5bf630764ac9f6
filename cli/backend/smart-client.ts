import { createPrivateKey, generateKeyPairSync, randomUUID } from 'node:crypto';
import { readFile, writeFile } from 'node:fs/promises';
import { SignJWT } from 'jose';
import { ASSERTION_TYPE, TOKEN_PATH } from '../../shared/api/access/smart.ts';
import { isObject, type JsonObject } from '../../shared/json/value.ts';
import type { Signer } from '../../shared/platform/aws/sign.ts';
import { fetchFromServer } from './fetch.ts';

/** A token is replaced after this long, which is before it expires. */
const TOKEN_USE_MS = 3 * 60 * 1000;

/** Writes a new ES384 private key as a JWK that only this user can read, and gives its public half. */
export async function createKeyFile(path: string): Promise<JsonObject> {
  const pair = generateKeyPairSync('ec', { namedCurve: 'P-384' });
  const labels = { kid: randomUUID(), alg: 'ES384' };
  const privateJwk = { ...pair.privateKey.export({ format: 'jwk' }), ...labels };
  await writeFile(path, `${JSON.stringify(privateJwk)}\n`, { flag: 'wx', mode: 0o600 });
  return { ...pair.publicKey.export({ format: 'jwk' }), ...labels };
}

/** Signs in as a client, and again whenever its token is about to expire. The key is a JWK or PEM. */
export async function smartSigner(base: string, client: string, keyPath: string): Promise<Signer> {
  const text = (await readFile(keyPath, 'utf8')).trim();
  const { key, kid } = readKey(text, keyPath);
  const url = `${base}/${TOKEN_PATH}`;
  let current: { token: Promise<string>; until: number } | undefined;

  async function signIn(): Promise<string> {
    const assertion = await new SignJWT({ iss: client, sub: client, aud: url, jti: randomUUID() })
      .setProtectedHeader({ alg: key.asymmetricKeyType === 'ec' ? 'ES384' : 'RS384', typ: 'JWT', kid })
      .setExpirationTime('4m')
      .sign(key);
    const body = new URLSearchParams({
      grant_type: 'client_credentials',
      client_assertion_type: ASSERTION_TYPE,
      client_assertion: assertion,
    });
    const response = await fetchFromServer(new URL(url), { method: 'POST', body });
    const answer: unknown = await response.json().catch(() => undefined);
    const { access_token: token, error_description: reason = `HTTP ${response.status}` } = isObject(answer)
      ? answer
      : {};
    if (typeof token !== 'string') throw new Error(`Signing in failed. ${reason}`);
    return token;
  }

  return async () => {
    if (!current || Date.now() > current.until) current = { token: signIn(), until: Date.now() + TOKEN_USE_MS };
    const attempt = current;
    try {
      return { authorization: `Bearer ${await attempt.token}` };
    } catch (error) {
      // The server may be back, or know the client, by the next request.
      if (current === attempt) current = undefined;
      throw error;
    }
  };
}

function readKey(text: string, path: string): { key: ReturnType<typeof createPrivateKey>; kid?: string } {
  try {
    const jwk = text.startsWith('{') ? JSON.parse(text) : undefined;
    return { key: createPrivateKey(jwk ? { key: jwk, format: 'jwk' } : text), kid: jwk?.kid };
  } catch {
    throw new Error(`${path} is not a private key as a JWK or in PEM.`);
  }
}
