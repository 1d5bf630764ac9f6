import { inBatches, pacer } from '../platform/concurrently.ts';
import type { Platform } from '../platform/ports.ts';
import { audienceDigest } from '../rosters/grants/audience.ts';
import { audienceFinder, lastGain } from '../rosters/grants/stored-audience.ts';
import { type GroupVersion, readCurrentGroups } from '../rosters/versions/versions.ts';

/** The time since which something has been in sight, if it is not. It is later than any real time. */
export const NEVER = Number.POSITIVE_INFINITY;

const GROUPS_AT_ONCE = 32;
const LOOKUPS_PER_TURN = 2000;

export interface Grants {
  groups: string[];
  grantTimeOf(group: string): number;
  /** Any time before this will do as an answer, so a search ends at the first one that it finds. */
  earlyEnough: number;
}

interface Roster {
  id: string;
  version: GroupVersion;
  /** Opened on first use. */
  finder?: ReturnType<typeof audienceFinder>;
}

/** Looks resources up in the audiences of a client's Groups. It reads nothing until asked, and nothing twice. */
export class GrantedRosters {
  readonly #platform: Platform;
  readonly #grants: Grants;
  readonly #pace = pacer(LOOKUPS_PER_TURN);
  readonly #answers = new Map<string, Promise<number>>();
  #rosters: Promise<Roster[]> | undefined;

  constructor(platform: Platform, grants: Grants) {
    this.#platform = platform;
    this.#grants = grants;
  }

  /** Since when one of the Groups has both been granted and had this key in its audience. `NEVER` if none has. */
  listedSince(key: string): Promise<number> {
    const answer = this.#answers.get(key) ?? this.#search(key);
    this.#answers.set(key, answer);
    return answer;
  }

  /** For each Group, when its audience last gained anyone. */
  async lastGains(): Promise<number[]> {
    const rosters = await this.#allRosters();
    return rosters.map(({ version }) => lastGain(version));
  }

  async #search(key: string): Promise<number> {
    const digest = audienceDigest(key);
    let earliest = NEVER;
    for (const rosters of inBatches(await this.#allRosters(), GROUPS_AT_ONCE)) {
      const times = await Promise.all(rosters.map((roster) => this.#searchRoster(roster, digest)));
      earliest = Math.min(earliest, ...times);
      if (earliest < this.#grants.earlyEnough) break;
      await this.#pace(rosters.length);
    }
    return earliest;
  }

  async #searchRoster(roster: Roster, digest: ReturnType<typeof audienceDigest>): Promise<number> {
    roster.finder ??= audienceFinder(this.#platform, roster.version);
    const find = await roster.finder;
    const listed = await find(digest);
    return Math.max(listed ?? NEVER, this.#grants.grantTimeOf(roster.id));
  }

  #allRosters(): Promise<Roster[]> {
    this.#rosters ??= this.#readRosters();
    return this.#rosters;
  }

  async #readRosters(): Promise<Roster[]> {
    const versions = await readCurrentGroups(this.#platform.table, this.#grants.groups);
    return Array.from(versions, ([id, version]) => ({ id, version }));
  }
}
