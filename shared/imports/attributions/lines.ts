import { openProperty } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import { originPrefix } from '../../ndjson/origin.ts';
import { type Attribution, type AttributionSource, digestOf, providerKey } from './attribution.ts';
import type { RosterResources } from './resources.ts';

/** A line for each Patient, Practitioner and Coverage, and then one for the Group. Each starts with its origin. */
export async function* rosterLines(source: AttributionSource, make: RosterResources): AsyncGenerator<Buffer> {
  yield* peopleLines(source, make);
  yield* groupLine(source, make);
}

/** Each resource is made from the first attribution that names it. */
async function* peopleLines(source: AttributionSource, make: RosterResources): AsyncGenerator<Buffer> {
  const seen = new Seen();
  for await (const attributions of source.read()) {
    const lines: string[] = [];
    for (const attribution of attributions) {
      for (const resource of newResources(attribution, seen, make)) {
        lines.push(`${originOf(attribution.line, attribution.offset)}${JSON.stringify(resource)}\n`);
      }
    }
    yield Buffer.from(lines.join(''));
  }
}

function newResources(attribution: Attribution, seen: Seen, make: RosterResources): JsonObject[] {
  const { member, coverage } = attribution;
  const provider = providerKey(attribution);
  const resources: JsonObject[] = [];
  if (seen.addIfNew('member', member)) {
    const patient = make.patient(attribution);
    if (patient) resources.push(patient);
  }
  if (provider && seen.addIfNew('provider', provider)) resources.push(make.practitioner(attribution));
  if (coverage && seen.addIfNew('coverage', member, coverage)) resources.push(make.coverage(attribution));
  return resources;
}

/** Attributions that say the same give one entry. */
async function* groupLine(source: AttributionSource, make: RosterResources): AsyncGenerator<Buffer> {
  const origin = originOf(source.groupLine);
  const group = JSON.stringify(make.group());
  const seen = new Seen();
  let hasEntries = false;
  for await (const attributions of source.read()) {
    const entries: string[] = [];
    for (const attribution of attributions) {
      const { member, coverage, start, end } = attribution;
      const isNew = seen.addIfNew(member, providerKey(attribution), coverage, start, end);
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
