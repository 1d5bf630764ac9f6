import * as z from 'zod';
import { type Client, type Keys, listClients, readClient, removeClient, saveClient } from '../../auth/clients.ts';
import { parseScope } from '../../auth/scopes.ts';
import { RequestError } from '../../fhir/operation-outcome.ts';
import { groupKey, STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
import { AddressRefusedError, acceptEndpoint } from '../../outbound/address-guard.ts';
import { readCurrentGroups } from '../../rosters/versions/versions.ts';
import { deleteSubscriptionsOf } from '../../subscriptions/registry.ts';
import { type Call, type Handler, jsonResponse, PLAIN_JSON, resourceBody } from '../http/http.ts';
import { invalid } from '../http/query.ts';

const publicKey = z
  .looseObject({ kty: z.enum(['RSA', 'EC']) })
  .refine((key) => !('d' in key), 'this is a private key; give only its public half');

const clientSchema = z.strictObject({
  id: z.string().optional(),
  scopes: z.array(z.string().refine(parseScope, 'a scope is like system/Patient.read or system/*.rs')).min(1).max(300),
  groups: z.union([
    z.literal('all'),
    z
      .array(z.string().regex(STORED_ID_PATTERN))
      .max(1000)
      .refine((ids) => ids.join().length <= 100_000, 'the ids are too long together'),
  ]),
  jwks: z.object({ keys: z.array(publicKey).min(1).max(20) }).optional(),
  jwksUrl: z.string().optional(),
  /** Only the answer to a PUT has them. They are passed over here, so that it can be sent back. */
  warnings: z.array(z.string()).optional(),
});

/** A client as `$clients` and the command line show it. */
export type ClientView = z.infer<typeof clientSchema>;

function viewOf({ id, scopes, groups, keys }: Client): object {
  if ('jwks' in keys) return { id, scopes, groups, jwks: keys.jwks };
  return { id, scopes, groups, jwksUrl: keys.jwksUrl.url };
}

async function findClient({ platform }: Call, id: string): Promise<Client> {
  const client = await readClient(platform.table, id);
  if (!client) throw new RequestError(404, 'not-found', `There is no client ${id}.`);
  return client;
}

export const clientList: Handler = async ({ platform }) =>
  jsonResponse(200, (await listClients(platform.table)).map(viewOf), PLAIN_JSON);

export const clientRead: Handler = async (call, id) =>
  jsonResponse(200, viewOf(await findClient(call, id)), PLAIN_JSON);

export const clientSave: Handler = async (call, id) => {
  const { data, error } = clientSchema.safeParse(resourceBody(call).value);
  if (!data) throw invalid(error.issues.map(({ path, message }) => `${path.join('.')}: ${message}.`).join(' '));
  const { scopes } = data;
  const groups = data.groups === 'all' ? data.groups : [...new Set(data.groups)];
  const keys = keysIn(call, data);
  const warnings = [...(await groupWarnings(call, groups)), ...(await scopeWarnings(call, scopes))];
  const client = await saveClient(call.platform, { id, scopes, groups, keys });
  return jsonResponse(200, { ...viewOf(client), warnings: warnings.length > 0 ? warnings : undefined }, PLAIN_JSON);
};

/** A Group may be granted before its first import, so one that is not there is no error. */
async function groupWarnings({ platform }: Call, groups: Client['groups']): Promise<string[]> {
  if (groups === 'all') return [];
  const stored = await readCurrentGroups(platform.table, groups);
  return groups
    .filter((id) => !stored.has(id))
    .map((id) => `There is no ${groupKey(id)}. Check the id: the grant will hold for whatever is imported under it.`);
}

async function scopeWarnings(call: Call, scopes: string[]): Promise<string[]> {
  const { model } = await call.validator();
  return scopes.flatMap((scope) => {
    const type = parseScope(scope)?.type;
    if (type === '*' || model.resourceType(type)) return [];
    return `${scope} grants nothing: ${type} is not a resource type.`;
  });
}

function keysIn({ settings }: Call, { jwks, jwksUrl }: ClientView): Keys {
  if (jwks && jwksUrl === undefined) return { jwks };
  if (jwks || jwksUrl === undefined) throw invalid('A client needs either jwks or jwksUrl.');
  try {
    return { jwksUrl: acceptEndpoint(jwksUrl, settings) };
  } catch (error) {
    throw error instanceof AddressRefusedError ? invalid(`jwksUrl is refused: ${error.message}`) : error;
  }
}

export const clientDelete: Handler = async (call, id) => {
  await findClient(call, id);
  await deleteSubscriptionsOf(call.platform, id);
  await removeClient(call.platform.table, id);
  return { status: 204, headers: {} };
};
