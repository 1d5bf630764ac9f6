import { crc32 } from 'node:zlib';
import { digestOf } from '../../attributions/attribution.ts';
import type { MemberLoop } from './member-loop.ts';
import { type IdRule, idOf, ownPlaces, SUBSCRIBER_NUMBER } from './places.ts';
import { isStandIn } from './ssns.ts';

/** A family's members are near each other, so only this many numbers are held at a time. */
const NUMBERS_HELD = 50_000;
const LONGEST_SHAPE = 30;

export interface PlaceTally {
  /** How many members have it, and for how many it could be their own id. */
  members: number;
  own: number;
  ssns: number;
  /** The first that is no SSN, with A for a letter and 9 for a digit. */
  shape?: string;
  /** Whether it has just the REF*0F for some dependant. */
  hasSubscriberNumber?: true;
}

/** What a file shows of where its ids are. Each line is the first INS of its kind. */
export interface IdTallies {
  byPlace: Record<string, PlaceTally>;
  lineWithoutId?: number;
  /** Its places have different ids. */
  lineOfDisagreement?: number;
  /** A dependant whose id would be just what their REF*0F is. */
  lineOfDependant?: number;
  /** Somebody else has its REF*0F. */
  lineOfSharedNumber?: number;
  hasSsnIds: boolean;
}

export class IdSurvey {
  readonly tallies: IdTallies = { byPlace: {}, hasSsnIds: false };
  readonly #rule: IdRule;
  /** Who has each REF*0F: 0 for a subscriber, or a checksum of a dependant's given name. */
  readonly #holders = new Map<string, number>();

  constructor(rule: IdRule) {
    this.#rule = rule;
  }

  add(member: MemberLoop): void {
    const { tallies } = this;
    const { kind, places } = this.#rule;
    const { ids, line } = member;
    const used = kind === 'chosen' ? places : ownPlaces(member, places);
    for (const place in ids) this.#count(member, place, used.includes(place));
    this.#checkShared(member);

    const id = idOf(member, this.#rule);
    if (id === undefined) {
      tallies.lineWithoutId ??= line;
      return;
    }
    if (kind !== 'chosen' && used.some((place) => ids[place] !== id)) tallies.lineOfDisagreement ??= line;
    if (member.isDependant && id === ids[SUBSCRIBER_NUMBER]) tallies.lineOfDependant ??= line;
  }

  #count({ ids, isDependant }: MemberLoop, place: string, isUsed: boolean): void {
    const value = ids[place] ?? '';
    this.tallies.byPlace[place] ??= { members: 0, own: 0, ssns: 0 };
    const tally = this.tallies.byPlace[place];
    tally.members++;
    if (isUsed) tally.own++;
    if (isDependant && value === ids[SUBSCRIBER_NUMBER]) tally.hasSubscriberNumber = true;
    if (!isStandIn(value)) {
      tally.shape ??= shapeOf(value);
      return;
    }
    tally.ssns++;
    if (isUsed) this.tallies.hasSsnIds = true;
  }

  #checkShared({ ids, isDependant, given = '', incorrect, line }: MemberLoop): void {
    const number = ids[SUBSCRIBER_NUMBER];
    if (number === undefined || this.tallies.lineOfSharedNumber !== undefined) return;
    const key = digestOf(number);
    const holder = isDependant ? crc32(`dependant ${given.toUpperCase()}`) : 0;
    const earlier = this.#holders.get(key) ?? holder;
    const isRenamed = incorrect !== undefined && earlier !== 0 && holder !== 0;
    if (earlier !== holder && !isRenamed) this.tallies.lineOfSharedNumber = line;
    if (this.#holders.size === NUMBERS_HELD) this.#holders.clear();
    this.#holders.set(key, holder);
  }
}

function shapeOf(value: string): string {
  return value.slice(0, LONGEST_SHAPE).replace(/\p{L}/gu, 'A').replace(/\p{N}/gu, '9');
}
