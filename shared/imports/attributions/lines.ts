import { openProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import { originPrefix } from '../../ndjson/origin.ts';
import {
  type Attribution,
  type AttributionSource,
  digestOf,
  practiceKey,
  providerKey,
  type SourceSnapshot,
} from './attribution.ts';
import type { RosterResources } from './resources.ts';

/** Makes the lines of a source's snapshots, which it must be given in their order. Each line starts with its origin. */
export class RosterLines {
  readonly #source: AttributionSource;
  readonly #make: RosterResources;
  #seen = new Seen();
  /** How many snapshots' people are in `#seen`. */
  #snapshotsSeen = 0;

  constructor(source: AttributionSource, make: RosterResources) {
    this.#source = source;
    this.#make = make;
  }

  /** A line for each Patient, Practitioner, Organization and Coverage that no newer snapshot has, and then the Group. */
  async *of(snapshot: SourceSnapshot): AsyncGenerator<Buffer> {
    const { snapshots } = this.#source;
    const index = snapshots.indexOf(snapshot);
    // An earlier try of the task may have stored the lines of the newer snapshots, which are then not asked for.
    for (const newer of snapshots.slice(this.#snapshotsSeen, index)) await this.#passOver(newer);
    yield* this.#peopleLines(snapshot);
    this.#snapshotsSeen = index + 1;
    // The Group needs as much memory again.
    if (snapshot === snapshots.at(-1)) this.#seen = new Seen();
    yield* groupLine(snapshot, this.#source.groupLine, this.#make);
  }

  async #passOver(snapshot: SourceSnapshot): Promise<void> {
    for await (const attributions of snapshot.read()) {
      for (const attribution of attributions) newResources(attribution, this.#seen, this.#make);
    }
  }

  /** Each resource is made from the first attribution that names it. */
  async *#peopleLines(snapshot: SourceSnapshot): AsyncGenerator<Buffer> {
    for await (const attributions of snapshot.read()) {
      const lines: string[] = [];
      for (const attribution of attributions) {
        for (const resource of newResources(attribution, this.#seen, this.#make)) {
          lines.push(`${originOf(attribution.line, attribution.offset)}${JSON.stringify(resource)}\n`);
        }
      }
      yield Buffer.from(lines.join(''));
    }
  }
}

function newResources(attribution: Attribution, seen: Seen, make: RosterResources): JsonObject[] {
  const { member, coverage } = attribution;
  const provider = providerKey(attribution);
  const practice = practiceKey(attribution);
  const resources: JsonObject[] = [];
  if (seen.addIfNew('member', member)) {
    const patient = make.patient(attribution);
    if (patient) resources.push(patient);
  }
  if (provider && seen.addIfNew('provider', provider)) resources.push(make.practitioner(attribution));
  if (practice && seen.addIfNew('practice', practice)) resources.push(make.organization(attribution));
  if (coverage && seen.addIfNew('coverage', member, coverage)) resources.push(make.coverage(attribution));
  return resources;
}

/** The Group, with `line` as its origin. Attributions that say the same give one entry. */
async function* groupLine(snapshot: SourceSnapshot, line: number, make: RosterResources): AsyncGenerator<Buffer> {
  const origin = originOf(line);
  const group = JSON.stringify(make.group());
  const seen = new Seen();
  let hasEntries = false;
  for await (const attributions of snapshot.read()) {
    const entries: string[] = [];
    for (const attribution of attributions) {
      const { member, coverage, end } = attribution;
      const start = attribution.isCancelled ? 'cancelled' : attribution.start;
      const isNew = seen.addIfNew(member, providerKey(attribution), practiceKey(attribution), coverage, start, end);
      if (isNew) entries.push(JSON.stringify(make.entry(attribution)));
    }
    if (entries.length === 0) continue;
    const before = hasEntries ? ',' : `${origin}${openProperty(group, 'member')}[`;
    yield Buffer.from(before + entries.join(','));
    hasEntries = true;
  }
  yield Buffer.from(hasEntries ? ']}\n' : `${origin}${group}\n`);
}

function originOf(line: number, offset = 0): string {
  return originPrefix({ line: line - 1, offset });
}

/** A set of combinations of ids. */
class Seen {
  readonly #digests = new Set<string>();

  /** False if the set had it already. */
  addIfNew(...ids: (string | undefined)[]): boolean {
    const digest = digestOf(...ids);
    if (this.#digests.has(digest)) return false;
    this.#digests.add(digest);
    return true;
  }
}
