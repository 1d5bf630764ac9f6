import { randomUUID } from 'node:crypto';
import type { JsonObject } from '../json/value.ts';
import type { Endpoint } from '../outbound/address-guard.ts';
import { ROWS } from '../platform/keys.ts';
import type { Platform, RowKey, Table } from '../platform/ports.ts';
import { queryAll } from '../platform/rows.ts';
import { withChangeLog } from '../resources/change-log.ts';
import { NOBODY, OPERATOR, type Principal } from './principal.ts';
import { parseScopes, permits } from './scopes.ts';

export type Keys = { jwks: { keys: JsonObject[] } } | { jwksUrl: Endpoint };

export interface Client {
  id: string;
  /** The most that its tokens can have. */
  scopes: string[];
  groups: Principal['groups'];
  keys: Keys;
  /** Changes with the keys, which ends the tokens that were issued before. */
  epoch: string;
  /** Changes when a Group is taken away, which ends the exports that were made before. */
  grant?: string;
  /** When it got each Group that it has not had from the start, or all of them (`*`). */
  granted?: Record<string, number>;
}

const clientKey = (id: string): RowKey => ({ pk: ROWS.client + id, sk: 'client' });

export async function readClient(table: Table, id: string): Promise<Client | undefined> {
  return (await table.get<Client>(clientKey(id)))?.data;
}

export async function listClients(table: Table): Promise<Client[]> {
  const keys = await Array.fromAsync(queryAll(table, { pk: ROWS.clients }), ({ sk }) => clientKey(sk));
  return (await table.getMany<Client>(keys)).flatMap((row) => row?.data ?? []);
}

export function grantTime({ granted = {} }: Client, group: string): number {
  return (Object.hasOwn(granted, group) ? granted[group] : granted['*']) ?? 0;
}

/** A grant makes old resources new to the client, so it is written like a change: readers stay before it until it is. */
export function saveClient(platform: Platform, given: Omit<Client, 'epoch' | 'grant' | 'granted'>): Promise<Client> {
  const { table } = platform;
  return withChangeLog(platform, async (log) => {
    const { updated } = await log.record([]);
    await table.put({ pk: ROWS.clients, sk: given.id, data: {} });
    for (;;) {
      const row = await table.get<Client>(clientKey(given.id));
      const stored = row?.data;
      const epoch = stored && JSON.stringify(stored.keys) === JSON.stringify(given.keys) ? stored.epoch : randomUUID();
      const grant = stored && keepsAll(stored.groups, given.groups) ? stored.grant : randomUUID();
      const client = { ...given, epoch, grant, granted: stored && grantTimes(stored, given, updated) };
      if (await table.put({ ...clientKey(given.id), data: client, ifRevision: row?.revision ?? 0 })) return client;
    }
  });
}

function keepsAll(before: Client['groups'], after: Client['groups']): boolean {
  return after === 'all' || (before !== 'all' && new Set(before).isSubsetOf(new Set(after)));
}

/** A client that may read a further type has had nothing of it, from any Group. */
function grantTimes(
  stored: Client,
  { groups, scopes }: Pick<Client, 'groups' | 'scopes'>,
  now: number,
): Client['granted'] {
  const before = parseScopes(stored.scopes);
  const readsMore = parseScopes(scopes).some(
    ({ type, permissions }) => permissions.includes('r') && !permits(before, type, 'r'),
  );
  const had = new Set(stored.groups === 'all' ? [] : stored.groups);
  const timeOf = (id: string): number =>
    (stored.groups === 'all' || had.has(id)) && !readsMore ? grantTime(stored, id) : now;
  return Object.fromEntries((groups === 'all' ? ['*'] : groups).map((id) => [id, timeOf(id)]));
}

export async function removeClient(table: Table, id: string): Promise<void> {
  await table.remove(clientKey(id));
  await table.remove({ pk: ROWS.clients, sk: id });
}

/** What the owner of a subscription or a job may do as of now, for work that goes on without a token. */
export async function currentRights(table: Table, owner: string | undefined): Promise<Principal> {
  if (owner === undefined) return OPERATOR;
  const client = await readClient(table, owner);
  return client ? { client: client.id, scopes: parseScopes(client.scopes), groups: client.groups } : NOBODY;
}
