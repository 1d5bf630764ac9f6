import { createHmac } from 'node:crypto';
import { normalisedId } from '../../attributions/attribution.ts';
import { type MemberLoop, type ReadLoop, SSN_QUALIFIER } from './member-loop.ts';

/** A stand-in is the id that is used for an SSN. It is stored, so its form must not change. */
const STAND_IN_PREFIX = 'SSN';
const STAND_IN_DIGITS = 20;
const STAND_IN = new RegExp(`^${STAND_IN_PREFIX}[0-9A-F]{${STAND_IN_DIGITS}}$`);

const SSN_DIGITS = /\d{9}/;
const WRITTEN_AS_SSN = /^\d{3}-\d\d-\d{4}$/;

/** Excel drops an SSN's leading zeros, of which it has at most two. */
const MAY_BE_SSN = /^\d{7,9}$/;
const SSN_LENGTH = 9;

/** Whether the roster has had a member with this id. */
export type IdLookup = (id: string) => boolean;

/** Whether a number that nothing marks as an SSN is a known member's once it is hidden. */
export function isKnownSsn(value: string, key: Buffer, isKnown: IdLookup): boolean {
  const digits = withoutMarks(value);
  return MAY_BE_SSN.test(digits) && isKnown(standInFor(digits.padStart(SSN_LENGTH, '0'), key));
}

export interface HiderSetting {
  /** The places that have SSNs, and those that may have the member's id. */
  ssnPlaces: string[];
  idPlaces: string[];
  /** Whether the roster's ids are SSNs or have been, so that a former id may be one. */
  hasSsnIds: boolean;
  loadKey(): Promise<Buffer>;
  loadIds?(): Promise<IdLookup>;
}

export function isStandIn(id: string): boolean {
  return STAND_IN.test(id);
}

function withoutMarks(value: string): string {
  return value.replace(/[ -]/g, '');
}

function couldHoldSsn(value: string): boolean {
  return SSN_DIGITS.test(withoutMarks(value));
}

/** A sender may add to an SSN, as with a person code. */
function holdsOneOf(ssns: string[], value: string): boolean {
  if (WRITTEN_AS_SSN.test(value) || ssns.includes(value)) return true;
  return ssns.some((ssn) => couldHoldSsn(ssn) && withoutMarks(value).includes(withoutMarks(ssn)));
}

/**
 * The places that mostly have the SSN of those subscribers whose SSN is given. All of such a place is hidden, since a
 * dependant or a termination has the number there with nothing to show what it is.
 */
export function placesOfSsns(loops: ReadLoop[]): string[] {
  const lead = new Map<string, number>();
  for (const { member, ssns } of loops) {
    for (const [place, value] of Object.entries(member.ids)) {
      if (holdsOneOf(ssns, value)) lead.set(place, (lead.get(place) ?? 0) + 1);
      else if (ssns.length > 0 && !member.isDependant && couldHoldSsn(value))
        lead.set(place, (lead.get(place) ?? 0) - 1);
    }
  }
  return [...lead.keys()].filter((place) => (lead.get(place) ?? 0) > 0);
}

/** Puts stand-ins in the place of SSNs. It must be given a file's loops in their order. */
export class SsnHider {
  /** The first INS whose SSN the roster knows only as an ordinary id. */
  lineOfPlainId: number | undefined;
  readonly #setting: HiderSetting;
  readonly #ssnPlaces: string[];
  #isKnown: IdLookup | undefined;
  #key: Buffer | undefined;
  #ssnsOfSubscriber: string[] = [];

  constructor(setting: HiderSetting) {
    this.#setting = setting;
    // NM109 has a qualifier, which says for each member whether it is one.
    this.#ssnPlaces = setting.ssnPlaces.filter((place) => place !== 'NM109');
  }

  async hide(loops: ReadLoop[]): Promise<MemberLoop[]> {
    const mayHaveSsns = this.#setting.hasSsnIds || this.#ssnPlaces.length > 0 || loops.some(showsSsn);
    if (mayHaveSsns) {
      this.#key ??= await this.#setting.loadKey();
      this.#isKnown ??= await this.#setting.loadIds?.();
    }
    const key = this.#key;
    if (key) for (const loop of loops) this.#hideIn(loop, key);
    return loops.map(({ member }) => member);
  }

  #hideIn({ member, ssns: own }: ReadLoop, key: Buffer): void {
    if (!member.isDependant) this.#ssnsOfSubscriber = own;
    const ssns = member.isDependant ? [...own, ...this.#ssnsOfSubscriber] : own;
    const { hasSsnIds, idPlaces } = this.#setting;
    const isKnown = this.#isKnown ?? (() => false);
    function hidden(value: string, isSuspect: boolean): string {
      const isSsn = holdsOneOf(ssns, value) || (isSuspect && couldHoldSsn(value));
      if (isSsn) return standInFor(value, key);
      const isUnmarkedSsn = hasSsnIds && couldHoldSsn(value) && isKnownSsn(value, key, isKnown);
      return isUnmarkedSsn ? standInFor(value, key) : value;
    }

    const { ids, incorrect, priorId } = member;
    for (const [place, value] of Object.entries(ids)) {
      const id = hidden(value, this.#ssnPlaces.includes(place));
      ids[place] = id;
      if (id === value || this.lineOfPlainId !== undefined || !idPlaces.includes(place)) continue;
      if (isKnown(value) && !isKnown(id)) this.lineOfPlainId = member.line;
    }
    if (incorrect?.id) incorrect.id = hidden(incorrect.id, false);
    if (priorId) member.priorId = hidden(priorId, hasSsnIds);
    for (const { provider } of [member, ...member.coverages]) {
      if (provider?.id && provider.qualifier === SSN_QUALIFIER) provider.id = standInFor(provider.id, key);
    }
  }
}

function showsSsn({ member, ssns }: ReadLoop): boolean {
  if (ssns.length > 0 || WRITTEN_AS_SSN.test(member.priorId ?? '')) return true;
  return Object.values(member.ids).some((value) => WRITTEN_AS_SSN.test(value));
}

function standInFor(ssn: string, key: Buffer): string {
  const digest = createHmac('sha256', key)
    .update(normalisedId(withoutMarks(ssn)))
    .digest('hex');
  return STAND_IN_PREFIX + digest.slice(0, STAND_IN_DIGITS).toUpperCase();
}
