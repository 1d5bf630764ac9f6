import { hash, randomBytes } from 'node:crypto';
import { RequestError } from '../fhir/operation-outcome.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey } from '../platform/ports.ts';
import { type Client, readClient } from './clients.ts';
import type { Principal } from './principal.ts';
import { grantScopes, parseScopes } from './scopes.ts';

export const TOKEN_SECONDS = 300;

interface Token {
  client: string;
  epoch: string;
  scopes: string[];
  expires: number;
}

/** A token is random and only its digest is stored, so there is no signing key to keep, and the store holds no token. */
const tokenKey = (token: string): RowKey => ({ pk: ROWS.token + hash('sha256', token), sk: 'token' });

export async function issueToken({ table, now }: Platform, client: Client, scopes: string[]): Promise<string> {
  const token = randomBytes(32).toString('base64url');
  const data: Token = { client: client.id, epoch: client.epoch, scopes, expires: now() + TOKEN_SECONDS * 1000 };
  await table.put({ ...tokenKey(token), data, expires: data.expires });
  return token;
}

/** The client is read on every request, so that taking a right away takes effect at once. */
export async function authenticate({ table, now }: Platform, authorization = ''): Promise<Principal> {
  const bearer = /^Bearer +(\S+)$/i.exec(authorization)?.[1];
  if (!bearer) throw new RequestError(401, 'login', 'A bearer token is needed. See .well-known/smart-configuration.');

  const token = (await table.get<Token>(tokenKey(bearer)))?.data;
  if (!token || token.expires <= now()) throw unknownToken();

  const client = await readClient(table, token.client);
  if (!client || client.epoch !== token.epoch) throw unknownToken();

  const stillAllowed = grantScopes(token.scopes, parseScopes(client.scopes));
  return { client: client.id, scopes: parseScopes(stillAllowed), groups: client.groups };
}

function unknownToken(): RequestError {
  return new RequestError(401, 'expired', 'The token is unknown or has expired.');
}
