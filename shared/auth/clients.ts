import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../json/value.ts';
import type { Endpoint } from '../outbound/address-guard.ts';
import type { RowKey, Table } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { NOBODY, OPERATOR, type Principal } from './principal.ts';
import { parseScopes } from './scopes.ts';

export type Keys = { jwks: { keys: JsonObject[] } } | { jwksUrl: Endpoint };

export interface Client {
  id: string;
  /** The most that its tokens can have. */
  scopes: string[];
  groups: Principal['groups'];
  keys: Keys;
  /** Changes with the keys, which ends the tokens that were issued before. */
  epoch: string;
}

const DIRECTORY = 'clients';
const clientKey = (id: string): RowKey => ({ pk: `client/${id}`, sk: 'client' });

export async function readClient(table: Table, id: string): Promise<Client | undefined> {
  return (await table.get<Client>(clientKey(id)))?.data;
}

export async function listClients(table: Table): Promise<Client[]> {
  const keys = await Array.fromAsync(queryAll(table, { pk: DIRECTORY }), ({ sk }) => clientKey(sk));
  return (await table.getMany<Client>(keys)).flatMap((row) => row?.data ?? []);
}

export async function saveClient(table: Table, given: Omit<Client, 'epoch'>): Promise<Client> {
  const stored = await readClient(table, given.id);
  const sameKeys = stored && JSON.stringify(stored.keys) === JSON.stringify(given.keys);
  const client = { ...given, epoch: sameKeys ? stored.epoch : randomUUID() };
  await table.put({ pk: DIRECTORY, sk: client.id, data: {} });
  await table.put({ ...clientKey(client.id), data: client });
  return client;
}

export async function removeClient(table: Table, id: string): Promise<void> {
  await table.remove(clientKey(id));
  await table.remove({ pk: DIRECTORY, sk: id });
}

/** What the owner of a subscription or a job may do as of now, for work that goes on without a token. */
export async function currentRights(table: Table, owner: string | undefined): Promise<Principal> {
  if (owner === undefined) return OPERATOR;
  const client = await readClient(table, owner);
  return client ? { client: client.id, scopes: parseScopes(client.scopes), groups: client.groups } : NOBODY;
}
