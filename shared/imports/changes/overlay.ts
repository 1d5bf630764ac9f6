import type { Changes } from '../../edits/request.ts';
import { editedText } from '../../edits/text.ts';
import { JobFailure } from '../../jobs/job.ts';
import type { JobOptions } from '../../jobs/options.ts';
import { canonical, parseExact, stringifyExact } from '../../json/canonical.ts';
import { isObject, type JsonObject, quote, sameValue } from '../../json/value.ts';
import { MADE_ID_PREFIX } from '../../resources/current.ts';
import { textInMemory } from '../../rosters/members/snapshot.ts';
import { openView } from '../../rosters/members/view.ts';
import { keptIn, relativesOfSnapshot } from '../../rosters/people/follow.ts';
import type { GroupText } from '../../rosters/reading/group-scanner.ts';
import type { Lookup } from '../../rosters/reading/lookup.ts';
import { isListed, targetOf } from '../../rosters/reading/member.ts';
import type { GroupVersion } from '../../rosters/versions/versions.ts';
import { Warnings } from '../attributions/people/warnings.ts';
import { RosterResources } from '../attributions/resources.ts';
import type { Notice } from '../unpack/notices.ts';
import { applyChange } from './apply.ts';
import type { ChangeFile, ChangeRow } from './change-file.ts';
import { findEntries, type Search, type Touched, valueIn } from './find-entries.ts';
import { addRemark } from './remarks.ts';
import { coverageOf, withCoverage } from './spans.ts';

/** A version with some files of changes laid over it. */
export interface Overlay {
  text: GroupText;
  /** Every entry that the files leave alone goes on meaning whom it meant. */
  lookup: Lookup;
  notices: Notice[];
}

/** `version` may be a deletion, or undefined for a roster that has none yet. */
export async function layOver(
  search: Search,
  options: JobOptions,
  version: GroupVersion | undefined,
  files: ChangeFile[],
  bases: string[] = [],
): Promise<Overlay> {
  const { platform, roster, finder } = search;
  const kept = await keptIn(await openView(platform, version));
  const allRows = files.flatMap(({ rows }) => rows);
  const touched = await findEntries(search, version, kept, allRows);

  const warnings = new Warnings();
  const entriesOf = new Map<Touched, JsonObject[]>();
  for (const file of files) {
    const make = new RosterResources(roster, options.fhirVersion, file.origin);
    for (const row of file.rows) {
      const person = touched.get(row) ?? { texts: [] };
      const given = make.entry(row);
      const before = (entriesOf.get(person) ?? person.texts.map(parseEntry)).map((entry) =>
        underPresentId(entry, row, given, make, search.idSystem),
      );
      refuseOtherCoverages(file, row, before);
      const { entries, remark } = applyChange(before, { ...row, given, day: file.asOf });
      entriesOf.set(person, entries);
      if (remark) addRemark(warnings, remark, file.name, row);
    }
  }

  const changes = differences(entriesOf);
  const size = changes.added.reduce((sum, text) => sum + text.length, version?.blob?.size ?? 0);
  if (size > options.maxGroupBytes) {
    throw new JobFailure(`With these changes, the Group would be longer than ${options.maxGroupBytes} bytes.`);
  }
  const group = new RosterResources(roster, options.fhirVersion, { groupLine: 1 }).group();
  return {
    text: version?.blob ? await editedText(platform, version, changes) : firstText(group, changes.added),
    lookup: {
      finder,
      bases: [...new Set([...(version?.people?.bases ?? []), ...bases])],
      kept,
      claimsToCheck: kept.doubted,
      relativesBefore: () => relativesOfSnapshot(platform, version),
    },
    notices: warnings.toNotices(),
  };
}

function parseEntry(text: Buffer): JsonObject {
  const entry = parseExact(text);
  return isObject(entry) ? entry : {};
}

/** As a full file would have it: under the member's present id and name. An entry that came as FHIR keeps its own. */
function underPresentId(
  entry: JsonObject,
  row: ChangeRow,
  given: JsonObject,
  make: RosterResources,
  idSystem: string | undefined,
): JsonObject {
  const entity = isObject(entry.entity) ? entry.entity : {};
  const present = isObject(given.entity) ? given.entity : {};
  if (idSystem !== undefined) {
    const isMade = entity.reference === undefined && valueIn(entity, idSystem) !== undefined;
    const next = { ...entity, identifier: present.identifier, display: present.display ?? entity.display };
    return isMade && !sameValue(next, entity) ? { ...entry, entity: next } : entry;
  }
  let next = targetOf(entity) === targetOf(present) ? entry : { ...entry, entity: present };
  const coverageUnder = (firstId: string, coverage: string): string =>
    coverageOf(make.entry({ ...row, firstId, coverage }));
  const coverages = [...(row.formerCoverages ?? []), ...(row.coverage ? [row.coverage] : [])];
  for (const coverage of coverages) {
    const isFormer = row.formerIds?.some((id) => coverageUnder(id, coverage) === coverageOf(entry));
    if (isFormer) next = withCoverage(next, coverageUnder(row.firstId, coverage));
  }
  return next;
}

/** Nothing says which Coverage that came as FHIR is the one that a row names. */
function refuseOtherCoverages({ name }: ChangeFile, { line, coverage }: ChangeRow, entries: JsonObject[]): void {
  if (coverage === undefined) return;
  const references = entries.filter(isListed).map(coverageOf);
  if (references.every((reference) => reference === '' || reference.startsWith(`Coverage/${MADE_ID_PREFIX}`))) return;
  throw new JobFailure(
    `In ${name}, the change at ${line} is for the coverage ${quote(coverage)}. That member's Coverages came as FHIR, so nothing says which of them it is. To apply each change to all of a member's coverages, give --column coverage=`,
  );
}

/** Entries that say the same become one, as in a full file. */
function differences(entriesOf: Map<Touched, JsonObject[]>): Changes {
  const changes: Changes = { added: [], removed: [] };
  for (const [{ texts }, entries] of entriesOf) {
    const after = new Map(entries.map((entry) => [canonical(entry), entry]));
    const staying = new Set<string>();
    for (const text of texts) {
      const content = canonical(parseEntry(text));
      if (after.has(content)) staying.add(content);
      else changes.removed.push(text);
    }
    for (const [content, entry] of after) {
      if (!staying.has(content)) changes.added.push(Buffer.from(stringifyExact(entry)));
    }
  }
  return changes;
}

function firstText(group: JsonObject, entries: Buffer[]): GroupText {
  const shell = JSON.stringify(group);
  const text = entries.length === 0 ? shell : `${shell.slice(0, -1)},"member":[${entries.join(',')}]}`;
  return textInMemory(Buffer.from(text));
}
