import { hash } from 'node:crypto';
import { createLocalJWKSet, decodeJwt, type JSONWebKeySet, type JWTVerifyResult, jwtVerify } from 'jose';
import { ID_PATTERN } from '../fhir/values/identity.ts';
import { fetchSmall } from '../outbound/request.ts';
import { errorMessage } from '../platform/errors.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, Table } from '../platform/ports.ts';
import { type Client, type Keys, readClient } from './clients.ts';

export const ALGORITHMS = ['RS384', 'ES384'];
const LONGEST_LIFE_SECONDS = 300;
const CLOCK_TOLERANCE_SECONDS = 30;
const MAX_KEY_SET_BYTES = 256 * 1024;

type KeySet = ReturnType<typeof createLocalJWKSet>;

export class AssertionRefusedError extends Error {
  override name = 'AssertionRefusedError';

  constructor(reason: string) {
    super(`The client assertion is refused: ${reason}.`);
  }
}

/** https://hl7.org/fhir/smart-app-launch/client-confidential-asymmetric.html. Gives the client that signed it. */
export async function verifyAssertion(platform: Platform, assertion: string, tokenUrl: string): Promise<Client> {
  const { table, now } = platform;
  const client = await readIssuer(table, assertion);
  const { payload, protectedHeader } = await verifyJwt(platform, assertion, client, tokenUrl);
  const { exp = 0, jti } = payload;

  const latestExpiry = now() / 1000 + LONGEST_LIFE_SECONDS + CLOCK_TOLERANCE_SECONDS;
  if (exp > latestExpiry) throw new AssertionRefusedError('it expires more than five minutes from now');

  const registeredUrl = 'jwksUrl' in client.keys ? client.keys.jwksUrl.url : undefined;
  const claimedUrl = protectedHeader.jku ?? registeredUrl;
  if (claimedUrl !== registeredUrl) throw new AssertionRefusedError('its jku is not the registered URL');

  const isFirstUse = await table.put({
    pk: ROWS.usedAssertion + hash('sha256', `${client.id} ${jti}`),
    sk: 'jti',
    data: {},
    ifRevision: 0,
    expires: Math.ceil(exp + 2 * CLOCK_TOLERANCE_SECONDS) * 1000,
  });
  if (!isFirstUse) throw new AssertionRefusedError('its jti has been used');
  return client;
}

/** The client that the assertion claims to come from. Nothing is verified yet. */
async function readIssuer(table: Table, assertion: string): Promise<Client> {
  const issuer = claimedIssuer(assertion);
  const client = ID_PATTERN.test(issuer) ? await readClient(table, issuer) : undefined;
  if (!client) throw new AssertionRefusedError('its issuer is not a client');
  return client;
}

function claimedIssuer(assertion: string): string {
  try {
    const { iss = '' } = decodeJwt(assertion);
    return iss;
  } catch (error) {
    throw new AssertionRefusedError(errorMessage(error));
  }
}

/** Checks the signature and the standard claims. */
async function verifyJwt(
  { now }: Platform,
  assertion: string,
  client: Client,
  tokenUrl: string,
): Promise<JWTVerifyResult> {
  const keySet = await keySetOf(client.keys);
  try {
    return await jwtVerify(assertion, keySet, {
      algorithms: ALGORITHMS,
      issuer: client.id,
      subject: client.id,
      audience: tokenUrl,
      requiredClaims: ['exp', 'jti'],
      currentDate: new Date(now()),
      clockTolerance: CLOCK_TOLERANCE_SECONDS,
    });
  } catch (error) {
    throw new AssertionRefusedError(errorMessage(error));
  }
}

/** A URL is fetched for each token, so a rotated key counts at once. */
async function keySetOf(keys: Keys): Promise<KeySet> {
  try {
    if ('jwks' in keys) return createLocalJWKSet(keys.jwks);
    const body = await fetchSmall(keys.jwksUrl, MAX_KEY_SET_BYTES);
    const fetched: JSONWebKeySet = JSON.parse(String(body));
    return createLocalJWKSet(fetched);
  } catch {
    throw new AssertionRefusedError("the client's key set could not be fetched");
  }
}
