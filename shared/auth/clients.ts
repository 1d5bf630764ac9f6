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
  /** A token of this client can have these scopes, or fewer. */
  scopes: string[];
  groups: Principal['groups'];
  keys: Keys;
  /** Changes with the keys, which ends the tokens that were issued before. */
  epoch: string;
  /** Changes when a Group is taken away, which ends the exports that were made before. */
  grant?: string;
  /** When it got each Group that it has not had from the start, or all of them (`ALL_GROUPS`). */
  granted?: Record<string, number>;
}

/** What an operator says about a client. The rest follows from how that changes over time. */
type Registration = Omit<Client, 'epoch' | 'grant' | 'granted'>;

/** Stands for every Group in `granted`. */
export const ALL_GROUPS = '*';

const clientKey = (id: string): RowKey => ({ pk: ROWS.client + id, sk: 'client' });

export async function readClient(table: Table, id: string): Promise<Client | undefined> {
  return (await table.get<Client>(clientKey(id)))?.data;
}

export async function listClients(table: Table): Promise<Client[]> {
  const keys = await Array.fromAsync(queryAll(table, { pk: ROWS.clients }), ({ sk }) => clientKey(sk));
  const rows = await table.getMany<Client>(keys);
  return rows.filter((row) => row !== undefined).map((row) => row.data);
}

/** When a client got a Group. 0 if it has had it from the start. */
export function grantTime({ granted = {} }: Client, group: string): number {
  const time = Object.hasOwn(granted, group) ? granted[group] : granted[ALL_GROUPS];
  return time ?? 0;
}

/**
 * A grant makes old resources new to the client. So it takes its time from the change log as any change does, which keeps
 * readers from going past that time until the grant is stored.
 */
export function saveClient(platform: Platform, given: Registration): Promise<Client> {
  const { table } = platform;
  const key = clientKey(given.id);
  return withChangeLog(platform, async (log) => {
    const { updated } = await log.record([]);
    await table.put({ pk: ROWS.clients, sk: given.id, data: {} });
    for (;;) {
      const row = await table.get<Client>(key);
      const client = row ? changedClient(row.data, given, updated) : newClient(given);
      const isWritten = await table.put({ ...key, data: client, ifRevision: row?.revision ?? 0 });
      if (isWritten) return client;
    }
  });
}

function newClient(given: Registration): Client {
  return { ...given, epoch: randomUUID(), grant: randomUUID() };
}

function changedClient(stored: Client, given: Registration, now: number): Client {
  const hasSameKeys = JSON.stringify(stored.keys) === JSON.stringify(given.keys);
  return {
    ...given,
    epoch: hasSameKeys ? stored.epoch : randomUUID(),
    grant: keepsAllGroups(stored.groups, given.groups) ? stored.grant : randomUUID(),
    granted: grantTimes(stored, given, now),
  };
}

function keepsAllGroups(before: Client['groups'], after: Client['groups']): boolean {
  if (after === 'all') return true;
  if (before === 'all') return false;
  return new Set(before).isSubsetOf(new Set(after));
}

function grantTimes(stored: Client, given: Registration, now: number): Client['granted'] {
  const ids = given.groups === 'all' ? [ALL_GROUPS] : given.groups;
  // A client that may read a further type has had nothing of that type, so each of its Groups counts as granted anew.
  if (readsFurtherType(stored, given)) return Object.fromEntries(ids.map((id) => [id, now]));

  const idsBefore = new Set(stored.groups === 'all' ? ids : stored.groups);
  return Object.fromEntries(ids.map((id) => [id, idsBefore.has(id) ? grantTime(stored, id) : now]));
}

function readsFurtherType(stored: Client, given: Registration): boolean {
  const scopesBefore = parseScopes(stored.scopes);
  const readScopes = parseScopes(given.scopes).filter(({ permissions }) => permissions.includes('r'));
  return readScopes.some(({ type }) => !permits(scopesBefore, type, 'r'));
}

export async function removeClient(table: Table, id: string): Promise<void> {
  await table.remove(clientKey(id));
  await table.remove({ pk: ROWS.clients, sk: id });
}

/** What the owner of a subscription or a job may do as of now, for work that goes on without a token. */
export async function currentRights(table: Table, owner: string | undefined): Promise<Principal> {
  if (owner === undefined) return OPERATOR;
  const client = await readClient(table, owner);
  if (!client) return NOBODY;
  return { client: client.id, scopes: parseScopes(client.scopes), groups: client.groups };
}
