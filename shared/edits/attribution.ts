import { RequestError } from '../fhir/operation-outcome.ts';
import { groupKey, isResourceKey } from '../fhir/values/identity.ts';
import { type JsonObject, objectsIn, sameValue } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { audienceDigest } from '../rosters/grants/audience.ts';
import { audienceFinder } from '../rosters/grants/stored-audience.ts';
import { peopleIn } from '../rosters/members/member-index.ts';
import { entriesOf } from '../rosters/members/membership.ts';
import { type ListedEntry, openView, type RosterView } from '../rosters/members/view.ts';
import { type Link, type Links, nameOf } from '../rosters/people/link.ts';
import {
  ATTRIBUTED_PROVIDER,
  CHANGE_TYPE,
  COVERAGE_REFERENCE,
  LIST_STATUS,
  targetOf,
  withoutChangeType,
} from '../rosters/reading/member.ts';
import { type GroupVersion, readShell } from '../rosters/versions/versions.ts';
import { type Search, searchFor } from './lookup.ts';
import { findParties, unknownMember } from './parties.ts';
import type { AttributionRequest, Changes, Edit } from './request.ts';

/** What Da Vinci ATR's operations do to a list: https://hl7.org/fhir/us/davinci-atr/spec.html */

/** For writing back, with every number as it was written. */
function parseKeepingNumbers(text: Buffer): JsonObject {
  // The types of Node do not have it yet.
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
  return JSON.parse(text.toString(), (_key: string, value: unknown, context?: { source?: string }) =>
    typeof value === 'number' ? rawJSON(context?.source ?? String(value)) : value,
  );
}

const toText = (value: JsonObject): Buffer => Buffer.from(JSON.stringify(value));

function withChangeType(member: JsonObject, valueCode: string): JsonObject {
  return { ...member, extension: [{ url: CHANGE_TYPE, valueCode }, ...objectsIn(withoutChangeType(member).extension)] };
}

export async function attributionChanges(platform: Platform, edit: Edit, version: GroupVersion): Promise<Changes> {
  const shell = parseKeepingNumbers(await readShell(platform, version));
  const extensions = objectsIn(shell.extension);
  const status = extensions.find(({ url }) => url === LIST_STATUS)?.valueCode;
  if (edit.operation === 'confirm') {
    const extension = [
      ...extensions.filter(({ url }) => url !== LIST_STATUS),
      { url: LIST_STATUS, valueCode: 'final' },
    ];
    return { added: [], removed: [], shell: status === 'final' ? undefined : toText({ ...shell, extension }) };
  }
  if (status === 'final')
    throw new RequestError(409, 'business-rule', `${groupKey(edit.group)} is final, and was not changed.`);

  const isAddition = edit.operation === 'member-add';
  const search = searchFor(platform, edit, version);
  const parties = edit.attribution ?? (await findParties(search, edit.parameters ?? {}, isAddition));
  const { patient, provider, coverage, period } = parties;
  const own = await entriesOfPerson(search, await openView(platform, version), patient);
  const has = (links: Links, role: Link['role'], names?: string[]): boolean =>
    !names || links.some((link) => link.role === role && names.includes(nameOf(link)));
  const matching = own.filter(
    ({ links }) => has(links, 'provider', provider?.names) && has(links, 'coverage', coverage && [coverage.key]),
  );
  if (isAddition) {
    await checkKnown(search, version, parties);
    const isThere = own.some(
      ({ links, member }) => has(links, 'provider', provider?.names) && (!period || sameValue(member.period, period)),
    );
    const extension = [
      ...(coverage ? [{ url: COVERAGE_REFERENCE, valueReference: { reference: coverage.key } }] : []),
      { url: ATTRIBUTED_PROVIDER, valueReference: provider?.reference },
    ];
    const entry = withChangeType(
      { extension, entity: { reference: patient }, period },
      own.length > 0 ? 'changed' : 'new',
    );
    return { added: isThere ? [] : [toText(entry)], removed: [] };
  }
  if (matching.length === 0)
    throw new RequestError(404, 'not-found', `${groupKey(edit.group)} lists no such attribution.`);
  const dropped = matching.map(({ text }) =>
    toText({ ...withChangeType(parseKeepingNumbers(text), 'dropped'), inactive: true }),
  );
  return { added: status === 'draft' ? dropped : [], removed: matching.map(({ text }) => text) };
}

/** Under any of their records, also if those were merged after the version was made. */
export async function entriesOfPerson({ finder }: Search, view: RosterView, patient: string): Promise<ListedEntry[]> {
  if (!(await finder.merges.mayHaveAny())) return entriesOf(view, patient);
  const survivor = (await finder.merges.among([patient])).get(patient) ?? patient;
  const merges = await finder.merges.amongDigests(peopleIn(await view.rows()));
  const formers = [...merges.keys()].filter((former) => merges.get(former) === survivor);
  const listedAs = await view.merges();
  const names = new Set([patient, survivor, ...formers].map((key) => listedAs.get(key) ?? key));
  return (await Promise.all(Array.from(names, (key) => entriesOf(view, key)))).flat();
}

/** A mistyped id must not become a member or a provider. Each must be stored, or be named by the Group already. */
async function checkKnown(
  { platform, finder }: Search,
  version: GroupVersion,
  { patient, provider }: AttributionRequest,
): Promise<void> {
  const listedSince = await audienceFinder(platform, version);
  async function isKnown(key: string): Promise<boolean> {
    const [isStored] = await finder.exist([key]);
    return isStored || (await listedSince(audienceDigest(key))) !== undefined;
  }
  if (!(await isKnown(patient))) throw unknownMember();
  const providerKey = targetOf(provider?.reference);
  if (isResourceKey(providerKey) && !(await isKnown(providerKey)))
    throw new RequestError(404, 'not-found', `The provider ${providerKey} is not known.`);
}
