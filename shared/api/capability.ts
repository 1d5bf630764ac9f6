import type { Model } from '../fhir/model/model.ts';
import { RELEASE_NUMBERS } from '../fhir/version.ts';
import type { JsonObject } from '../json/value.ts';
import { ATR } from '../rosters/reading/member.ts';
import { BACKPORT, ROSTERLINE } from '../subscriptions/backport.ts';
import { TOPICS } from '../subscriptions/topics/topics.ts';
import { tokenUrl } from './access/smart.ts';
import type { Call } from './http/http.ts';
import type { Route } from './http/route.ts';
import { indexedParameters } from './search/indexed-search.ts';

const INSTANTIATES = [
  'http://hl7.org/fhir/uv/bulkdata/CapabilityStatement/bulk-data',
  'http://hl7.org/fhir/uv/subscriptions-backport/CapabilityStatement/backport-subscription-server-r4',
];
const SUPPORTED_PROFILES: Record<string, string[]> = {
  Group: [`${ATR}atr-group`],
  Subscription: [`${BACKPORT}backport-subscription`],
};

/** FHIR's interactions, by the shape of a route under its type. */
const INTERACTIONS: Record<string, string> = {
  'GET ': 'search-type',
  'POST ': 'create',
  'GET /:id': 'read',
  'PUT /:id': 'update',
  'DELETE /:id': 'delete',
  'GET /:id/_history': 'history-instance',
  'GET /:id/_history/:version': 'vread',
};

/** Everything in it is read off the routes, so it cannot claim what is not there. */
export async function capabilityStatement(call: Call, routes: readonly Route[]): Promise<JsonObject> {
  const { model } = await call.validator();
  const oauth = [{ url: 'token', valueUri: tokenUrl(call) }];
  const types = Object.keys(model.definitions.types).filter((name) => model.resourceType(name));
  return {
    resourceType: 'CapabilityStatement',
    status: 'active',
    date: new Date(call.platform.now()).toISOString(),
    kind: 'instance',
    instantiates: INSTANTIATES,
    software: { name: 'Rosterline' },
    implementation: { description: 'Rosterline', url: call.base },
    fhirVersion: RELEASE_NUMBERS[call.settings.fhirVersion],
    format: ['json', 'application/fhir+json'],
    rest: [
      {
        mode: 'server',
        security: {
          extension: [
            { url: 'http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris', extension: oauth },
          ],
          service: [
            {
              coding: [
                { system: 'http://terminology.hl7.org/CodeSystem/restful-security-service', code: 'SMART-on-FHIR' },
              ],
            },
          ],
        },
        resource: types.map((type) => describeType(type, routes, model)),
        operation: operationsOf(routes.filter(({ path }) => path.startsWith('$'))),
      },
    ],
  };
}

function describeType(type: string, all: readonly Route[], model: Model): JsonObject {
  const routes = routesUnder(type, all);
  // A Subscription is no stored resource, so the routes of any type are not for it.
  if (type !== 'Subscription') routes.push(...routesUnder(':type', all));
  const interactions = new Set(routes.flatMap((route) => interactionOf(route) ?? []));
  const search = {
    ...routes.find((route) => interactionOf(route) === 'search-type')?.search,
    ...indexedParameters(type, model),
  };
  const topics =
    type === 'Subscription'
      ? TOPICS.map(({ url }) => ({
          url: `${BACKPORT}capabilitystatement-subscriptiontopic-canonical`,
          valueCanonical: url,
        }))
      : undefined;
  return {
    extension: topics,
    type,
    supportedProfile: model.version === 'R4' ? SUPPORTED_PROFILES[type] : undefined,
    interaction: [...interactions].map((code) => ({ code })),
    readHistory: type === 'Group',
    searchInclude: type === 'Group' ? ['Group:member'] : undefined,
    searchParam: Object.entries(search).map(([name, kind]) => ({ name, type: kind })),
    operation: operationsOf(routes),
  };
}

function routesUnder(firstSegment: string, routes: readonly Route[]): Route[] {
  return routes.filter(({ path }) => path.split('/')[0] === firstSegment);
}

function interactionOf({ method, path }: Route): string | undefined {
  const underType = path.replace(/^[^/]*/, '');
  return INTERACTIONS[`${method} ${underType}`];
}

function operationsOf(routes: readonly Route[]): JsonObject[] | undefined {
  // An operation may have several routes, and is listed once.
  const definitions = new Map<string, string>();
  for (const { path, definition } of routes) {
    if (definition === undefined) continue;
    const name = path.slice(path.indexOf('$') + 1);
    definitions.set(name, definition || `${ROSTERLINE}OperationDefinition/${name}`);
  }
  if (definitions.size === 0) return undefined;
  return Array.from(definitions, ([name, definition]) => ({ name, definition }));
}
