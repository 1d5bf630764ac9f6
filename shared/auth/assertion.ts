import { hash } from 'node:crypto';
import { createLocalJWKSet, decodeJwt, type JSONWebKeySet, jwtVerify } from 'jose';
import { ID_PATTERN } from '../fhir/values/identity.ts';
import { fetchSmall } from '../outbound/request.ts';
import { errorMessage } from '../platform/errors.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform } from '../platform/ports.ts';
import { type Client, type Keys, readClient } from './clients.ts';

export const ALGORITHMS = ['RS384', 'ES384'];
const LONGEST_LIFE_SECONDS = 300;
const CLOCK_TOLERANCE_SECONDS = 30;
const LARGEST_KEY_SET = 256 * 1024;

export class AssertionRefusedError extends Error {
  override name = 'AssertionRefusedError';
}

/** https://hl7.org/fhir/smart-app-launch/client-confidential-asymmetric.html. Gives the client that signed it. */
export async function verifyAssertion({ table, now }: Platform, assertion: string, tokenUrl: string): Promise<Client> {
  const refusal = (error: unknown): never => {
    throw new AssertionRefusedError(`The client assertion is refused: ${errorMessage(error)}.`);
  };
  const { iss = '' } = await Promise.try(decodeJwt, assertion).catch(refusal);
  const client = (ID_PATTERN.test(iss) && (await readClient(table, iss))) || refusal('its issuer is not a client');
  const keys = await keySetOf(client.keys).catch(() => refusal("the client's key set could not be fetched"));
  const { payload, protectedHeader } = await jwtVerify(assertion, keys, {
    algorithms: ALGORITHMS,
    issuer: client.id,
    subject: client.id,
    audience: tokenUrl,
    requiredClaims: ['exp', 'jti'],
    currentDate: new Date(now()),
    clockTolerance: CLOCK_TOLERANCE_SECONDS,
  }).catch(refusal);

  const { exp = 0, jti } = payload;
  if (exp > now() / 1000 + LONGEST_LIFE_SECONDS + CLOCK_TOLERANCE_SECONDS)
    refusal('it expires more than five minutes from now');
  const registered = 'jwksUrl' in client.keys ? client.keys.jwksUrl.url : undefined;
  if ((protectedHeader.jku ?? registered) !== registered) refusal('its jku is not the registered URL');
  const once = { pk: ROWS.usedAssertion + hash('sha256', `${client.id} ${jti}`), sk: 'jti', data: {}, ifRevision: 0 };
  if (!(await table.put({ ...once, expires: Math.ceil(exp + 2 * CLOCK_TOLERANCE_SECONDS) * 1000 })))
    refusal('its jti has been used');
  return client;
}

/** A URL is fetched for each token, so a rotated key counts at once. */
async function keySetOf(keys: Keys): Promise<ReturnType<typeof createLocalJWKSet>> {
  const set: JSONWebKeySet =
    'jwks' in keys ? keys.jwks : JSON.parse(String(await fetchSmall(keys.jwksUrl, LARGEST_KEY_SET)));
  return createLocalJWKSet(set);
}
