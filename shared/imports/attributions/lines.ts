import { openProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import { originPrefix } from '../../ndjson/origin.ts';
import { type Attribution, practiceKey, providerKey } from './attribution.ts';
import { withDeath } from './people/deaths.ts';
import type { IdentifiedPart } from './people/identify.ts';
import type { KnownPeople } from './people/known-people.ts';
import { respelled } from './people/spelling.ts';
import type { FoundAttribution, RosterResources } from './resources.ts';
import { Seen } from './seen.ts';

export interface FoundPart extends IdentifiedPart {
  make: RosterResources;
}

/** Makes the lines of a job's roster. Each line starts with its origin. */
export class RosterLines {
  readonly #known: KnownPeople;
  /** By person: the ids of the Patients that theirs replaces. */
  readonly #replaces = new Map<number, string[]>();
  /** By person: 1 once their Patient is made. */
  readonly #hasPatient: Uint8Array;
  #seen = new Seen();

  constructor(known: KnownPeople) {
    this.#known = known;
    this.#hasPatient = new Uint8Array(known.size);
    for (const { by, patient } of known.replaced.values()) {
      this.#replaces.set(by, [...(this.#replaces.get(by) ?? []), patient].sort());
    }
  }

  /** A line for each Patient, Practitioner, Organization and Coverage that no part before this one has had. */
  async *peopleLines(part: FoundPart): AsyncGenerator<Buffer> {
    for await (const attributions of this.#read(part)) {
      const lines: string[] = [];
      for (const attribution of attributions) {
        for (const resource of this.#newResources(attribution, part.make)) {
          lines.push(`${originOf(attribution.line, attribution.offset)}${JSON.stringify(resource)}\n`);
        }
      }
      yield Buffer.from(lines.join(''));
    }
  }

  /** To be called after the last `peopleLines`, since a Group needs as much memory again. */
  forgetResources(): void {
    this.#seen = new Seen();
  }

  /** The Group of one snapshot's parts, as a line of the part `holder`. Attributions that say the same give one entry. */
  async *groupLine(parts: FoundPart[], holder: FoundPart): AsyncGenerator<Buffer> {
    const origin = originOf(holder.source.groupLine);
    const group = JSON.stringify(holder.make.group());
    const seen = new Seen();
    let hasEntries = false;
    for (const part of parts) {
      for await (const attributions of this.#read(part)) {
        const entries: string[] = [];
        for (const attribution of attributions) {
          if (seen.addIfNew(...entryKey(attribution))) entries.push(JSON.stringify(part.make.entry(attribution)));
        }
        if (entries.length === 0) continue;
        const before = hasEntries ? ',' : `${origin}${openProperty(group, 'member')}[`;
        yield Buffer.from(before + entries.join(','));
        hasEntries = true;
      }
    }
    yield Buffer.from(hasEntries ? ']}\n' : `${origin}${group}\n`);
  }

  /** Each resource is made from the first attribution that names it. */
  #newResources(attribution: FoundAttribution, make: RosterResources): JsonObject[] {
    const { person, firstId, coverage } = attribution;
    const seen = this.#seen;
    const provider = providerKey(attribution);
    const practice = practiceKey(attribution);
    const resources: JsonObject[] = [];
    if (!this.#hasPatient[person]) {
      this.#hasPatient[person] = 1;
      const patient = make.patient(attribution, this.#replaces.get(person));
      if (patient) resources.push(patient);
    }
    if (provider && seen.addIfNew('provider', provider)) resources.push(make.practitioner(attribution));
    if (practice && seen.addIfNew('practice', practice)) resources.push(make.organization(attribution));
    if (coverage && seen.addIfNew('coverage', firstId, coverage)) resources.push(make.coverage(attribution));
    return resources;
  }

  async *#read({ read, people, deaths, source }: FoundPart): AsyncGenerator<FoundAttribution[]> {
    let count = 0;
    const found = (attribution: Attribution): FoundAttribution => {
      const person = people.get(count++, 'person');
      const pattern = source.idSystem ? undefined : this.#known.patternOf(person);
      const firstId = pattern === undefined ? attribution.member : respelled(attribution.member, pattern);
      const deathDate = deaths.get(person);
      return Object.assign(deathDate ? withDeath(attribution, deathDate) : attribution, { person, firstId });
    };
    for await (const attributions of read()) yield attributions.map(found);
  }
}

function entryKey(attribution: FoundAttribution): (string | undefined)[] {
  const { firstId, coverage, end } = attribution;
  const start = attribution.isCancelled ? 'cancelled' : attribution.start;
  return [firstId, providerKey(attribution), practiceKey(attribution), coverage, start, end];
}

function originOf(line: number, offset = 0): string {
  return originPrefix({ line: line - 1, offset });
}
