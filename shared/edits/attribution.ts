import { RequestError } from '../fhir/operation-outcome.ts';
import { groupKey, isResourceKey } from '../fhir/values/identity.ts';
import { type JsonObject, objectsIn, sameValue } from '../json/value.ts';
import type { Platform } from '../platform/ports.ts';
import { audienceDigest } from '../rosters/grants/audience.ts';
import { audienceFinder } from '../rosters/grants/stored-audience.ts';
import { peopleIn } from '../rosters/members/member-index.ts';
import { entriesOf } from '../rosters/members/membership.ts';
import { type ListedEntry, openView, type RosterView } from '../rosters/members/view.ts';
import { type Link, nameOf } from '../rosters/people/link.ts';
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
import type { Changes, Edit, Parties } from './request.ts';

/** What Da Vinci ATR's operations do to a list: https://hl7.org/fhir/us/davinci-atr/spec.html */

/** For writing back, with every number as it was written. */
function parseKeepingNumbers(text: Buffer): JsonObject {
  // The types of Node do not have it yet.
  const { rawJSON } = JSON as unknown as { rawJSON(text: string): unknown };
  return JSON.parse(text.toString(), (_key: string, value: unknown, context?: { source?: string }) =>
    typeof value === 'number' ? rawJSON(context?.source ?? String(value)) : value,
  );
}

function toText(value: JsonObject): Buffer {
  return Buffer.from(JSON.stringify(value));
}

function withChangeType(member: JsonObject, valueCode: string): JsonObject {
  return { ...member, extension: [{ url: CHANGE_TYPE, valueCode }, ...objectsIn(withoutChangeType(member).extension)] };
}

export async function attributionChanges(platform: Platform, edit: Edit, version: GroupVersion): Promise<Changes> {
  const shell = parseKeepingNumbers(await readShell(platform, version));
  const status = objectsIn(shell.extension).find(({ url }) => url === LIST_STATUS)?.valueCode;
  if (edit.operation === 'confirm') {
    return { added: [], removed: [], shell: status === 'final' ? undefined : finalShell(shell) };
  }
  if (status === 'final') {
    throw new RequestError(409, 'business-rule', `${groupKey(edit.group)} is final, and was not changed.`);
  }

  const isAddition = edit.operation === 'member-add';
  const search = searchFor(platform, edit, version);
  const parties = edit.parties ?? (await findParties(search, edit.parameters ?? {}, isAddition));
  const existing = await entriesOfPerson(search, await openView(platform, version), parties.patient);
  if (!isAddition) return removal(edit.group, parties, existing, status === 'draft');
  await checkKnown(search, version, parties);
  return addition(parties, existing);
}

function finalShell(shell: JsonObject): Buffer {
  const others = objectsIn(shell.extension).filter(({ url }) => url !== LIST_STATUS);
  return toText({ ...shell, extension: [...others, { url: LIST_STATUS, valueCode: 'final' }] });
}

/** `existing` are the entries that the member has already. */
function addition({ patient, provider, coverage, period }: Parties, existing: ListedEntry[]): Changes {
  const withProvider = existing.filter((entry) => !provider || refersTo(entry, 'provider', provider.names));
  const isThere = withProvider.some(({ member }) => !period || sameValue(member.period, period));
  if (isThere) return { added: [], removed: [] };

  const extension: JsonObject[] = [];
  if (coverage) extension.push({ url: COVERAGE_REFERENCE, valueReference: { reference: coverage.key } });
  extension.push({ url: ATTRIBUTED_PROVIDER, valueReference: provider?.reference });
  const changeType = existing.length > 0 ? 'changed' : 'new';
  const entry = withChangeType({ extension, entity: { reference: patient }, period }, changeType);
  return { added: [toText(entry)], removed: [] };
}

function removal(group: string, { provider, coverage }: Parties, existing: ListedEntry[], isDraft: boolean): Changes {
  const removed = existing
    .filter((entry) => !provider || refersTo(entry, 'provider', provider.names))
    .filter((entry) => !coverage || refersTo(entry, 'coverage', [coverage.key]))
    .map(({ text }) => text);
  if (removed.length === 0) throw new RequestError(404, 'not-found', `${groupKey(group)} lists no such attribution.`);
  // A draft keeps each entry, marked as dropped.
  return { added: isDraft ? removed.map(asDropped) : [], removed };
}

function asDropped(text: Buffer): Buffer {
  return toText({ ...withChangeType(parseKeepingNumbers(text), 'dropped'), inactive: true });
}

function refersTo({ others }: ListedEntry, role: Link['role'], names: string[]): boolean {
  return others.some((link) => link.role === role && names.includes(nameOf(link)));
}

/** A person's entries under any of their records, also if those were merged after the version was made. */
export async function entriesOfPerson({ finder }: Search, view: RosterView, patient: string): Promise<ListedEntry[]> {
  if (!(await finder.merges.mayHaveAny())) return entriesOf(view, patient);
  const ownMerges = await finder.merges.among([patient]);
  const survivor = ownMerges.get(patient) ?? patient;
  const mergesInStore = await finder.merges.amongDigests(peopleIn(await view.rows()));
  const formerKeys = [...mergesInStore.keys()].filter((former) => mergesInStore.get(former) === survivor);
  const mergesInVersion = await view.merges();
  const listedKeys = new Set([patient, survivor, ...formerKeys].map((key) => mergesInVersion.get(key) ?? key));
  const entriesOfEach = await Promise.all(Array.from(listedKeys, (key) => entriesOf(view, key)));
  return entriesOfEach.flat();
}

/** A mistyped id must not become a member or a provider. Each must be stored, or be named by the Group already. */
async function checkKnown(
  { platform, finder }: Search,
  version: GroupVersion,
  { patient, provider }: Parties,
): Promise<void> {
  const listedSince = await audienceFinder(platform, version);
  async function isKnown(key: string): Promise<boolean> {
    const [isStored] = await finder.exist([key]);
    if (isStored) return true;
    return (await listedSince(audienceDigest(key))) !== undefined;
  }
  if (!(await isKnown(patient))) throw unknownMember();
  const providerKey = targetOf(provider?.reference);
  if (!isResourceKey(providerKey)) return;
  if (!(await isKnown(providerKey))) {
    throw new RequestError(404, 'not-found', `The provider ${providerKey} is not known.`);
  }
}
