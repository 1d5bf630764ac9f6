import { isAllowed } from '../../../fhir/rules.ts';
import { type Job, JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import { isPlaceholder, speaksOfFamily } from '../../../rosters/people/evidence.ts';
import type { Attribution } from '../attribution.ts';
import { PartOverlap } from '../parts.ts';
import type { RosterPart, RosterSnapshot } from '../roster.ts';
import { type Doubt, digestOfPair, doubtAbout } from '../same-person.ts';
import { dropContradicted, type FormerIdClaim, takeFormerIds } from './former-ids.ts';
import { mayBeFamilyId, standsForNoId } from './id-kind.ts';
import type { KnownPeople } from './known-people.ts';
import { areDifferentPeople, areEqual, differencesOf, incorrectMarksOf, type Marks, marksOf } from './marks.ts';
import { Matcher, type Sought } from './match.ts';
import { NumberRows } from './number-rows.ts';
import { ReusedIds } from './reused-ids.ts';
import { type Sighting, Sightings } from './sightings.ts';
import { spellingOf, strictSpellingOf } from './spelling.ts';
import { Warnings } from './warnings.ts';

const MAX_STRICT_CLAIMS = 5000;

/** The person of each of a part's attributions, in their order. */
type PeopleOfPart = NumberRows<'person'>;

export interface IdentifiedPart extends RosterPart {
  people: PeopleOfPart;
  /** By person: the earliest death date that any row of the snapshot gives them. */
  deaths: Map<number, string>;
}

export interface IdentifierSetting {
  job: Job;
  /** It gains the job's people. */
  known: KnownPeople;
  /** Whether the ids mean stored Patients, and so count just as they are written. */
  isStrict: boolean;
  /** By file: the header of the member's column. */
  memberHeaders: Map<string, string>;
  patientId(member: string): string;
}

/** The part that is being read, and what its snapshot has shown so far. */
interface Reading extends Pick<Sighting, 'snapshot' | 'part'> {
  isLate: boolean;
  header: string;
  mayBeOfFamily: boolean;
  overlap: PartOverlap;
  reused: ReusedIds;
  deaths: Map<number, string>;
}

/** Finds out who each attribution is. It must be given the job's snapshots with the newest first. */
export class Identifier {
  readonly warnings = new Warnings();
  /** The first former ids of a roster whose members are stored Patients. Only those Patients can bear them out. */
  readonly strictClaims: FormerIdClaim[] = [];
  readonly #setting: IdentifierSetting;
  readonly #sightings = new Sightings();
  readonly #matcher: Matcher;
  /** The names of each snapshot's files. */
  readonly #files: string[][] = [];
  readonly #filesOfSegments = new Set<string>();
  /** How many people were known before the job. */
  readonly #knownBefore: number;
  #failure: string | undefined;

  constructor(setting: IdentifierSetting) {
    this.#setting = setting;
    this.#knownBefore = setting.known.size;
    this.#matcher = new Matcher(setting.known, this.#sightings);
  }

  /** `isLate` says that the stored roster has a newer day. */
  async identify({ parts }: RosterSnapshot, isLate: boolean): Promise<IdentifiedPart[]> {
    const { job, known, isStrict, memberHeaders, patientId } = this.#setting;
    const files = parts.map(({ label }) => label.name);
    this.#files.push(files);
    const snapshot = this.#files.length;
    const overlap = new PartOverlap(job, files);
    const reused = new ReusedIds();
    const deaths = new Map<number, string>();
    const claims: FormerIdClaim[] = [];
    const identified: IdentifiedPart[] = [];
    for (const [part, { label, source, read }] of parts.entries()) {
      if (source.hasSegments) this.#filesOfSegments.add(label.name);
      const header = memberHeaders.get(label.name) ?? '';
      const reading = { snapshot, part, isLate, header, mayBeOfFamily: mayBeFamilyId(header), overlap, reused, deaths };
      const people = new NumberRows(['person']);
      for await (const attributions of read()) {
        for (const attribution of attributions) {
          const { line, member, formerId } = attribution;
          const person = this.#take(attribution, reading);
          people.set(people.append(), 'person', person);
          const hasFormerId =
            formerId !== undefined && formerId !== member && !isPlaceholder(formerId) && !standsForNoId(formerId);
          if (!hasFormerId) continue;
          const claim = {
            file: label.name,
            line,
            person,
            member,
            formerId,
            incorrectMarks: incorrectMarksOf(attribution),
          };
          if (!isStrict) claims.push(claim);
          else if (this.strictClaims.length < MAX_STRICT_CLAIMS) this.strictClaims.push(claim);
        }
      }
      identified.push({ label, source, read, people, deaths });
    }
    // Two months that were taken for parts would explain any other fault, so that is looked at first.
    overlap.check();
    if (this.#failure !== undefined) throw new JobFailure(this.#failure);
    const objection = reused.objection(this.#sightings, (file, line) => this.#lineName(file, line));
    if (objection && !isAllowed('patient-replaced', job.options.allow)) throw new JobFailure(objection);

    const found = {
      known,
      sightings: this.#sightings,
      matcher: this.#matcher,
      warnings: this.warnings,
      number: snapshot,
      order: job.order,
      isOlder: isLate || snapshot > 1,
      keepsRecord: (person: number) => isLate && person < this.#knownBefore,
      patientId,
      fileOf: (part: number) => files[part] ?? '',
      placeName: (file: string, line: number) => `${this.#lineName(file, line)} of ${file}`,
    };
    dropContradicted(found);
    takeFormerIds(found, claims);
    return identified;
  }

  #take(attribution: Attribution, reading: Reading): number {
    const { snapshot, part, isLate, overlap } = reading;
    const { known, isStrict } = this.#setting;
    const { member, memberAsWritten, line, birthDate = '', deathDate } = attribution;
    const spelling = isStrict ? strictSpellingOf(member, memberAsWritten) : spellingOf(member, memberAsWritten);
    const marks = marksOf(attribution);
    const sought = { id: member, spelling, marks };
    const givenNames = givenNamesOf(attribution);
    const sighting = { snapshot, part, line, written: spelling.written, marks, givenNames, birthDate };

    const candidates = known.withCore(spelling.digest);
    const match = isStrict ? candidates[0] : this.#matcher.choose(candidates, sought);
    if (match === undefined) this.#warnOfLookalikes(candidates, sought, sighting);
    const person = match ?? this.#matcher.addNew(candidates, sought);

    const earlier = this.#sightings.allOf(person);
    const [first] = earlier;
    overlap.count(person, part, first?.snapshot === snapshot ? first.part : undefined);
    const incorrect = incorrectMarksOf(attribution);
    const uncorrected = incorrect ? earlier.filter((other) => !areEqual(other.marks, incorrect)) : earlier;
    this.#compare(uncorrected, sighting, member, reading);
    this.#sightings.add(person, sighting);
    if (deathDate) this.#noteDeath(person, deathDate, sighting, reading);
    if (match === undefined) return person;
    if (!first) this.#checkHolder(known.marksOf(person), incorrect, sighting, member, reading);
    if (!first && !isLate) known.update(person, spelling, marks);
    // An old month's spelling must not push out the one that the roster has today.
    const hasRoomForPattern = known.otherPatternOf(person) === known.patternOf(person);
    if (hasRoomForPattern || (!isLate && snapshot === 1)) known.addPattern(person, spelling.pattern);
    return person;
  }

  #noteDeath(person: number, deathDate: string, sighting: Sighting, { deaths }: Reading): void {
    const other = deaths.get(person) ?? deathDate;
    deaths.set(person, other < deathDate ? other : deathDate);
    if (other === deathDate) return;
    const place = { file: this.#fileOf(sighting), line: sighting.line };
    this.warnings.add('sheet-cell', place, 'Two rows of one member have different death dates', 'The earliest counts.');
  }

  /** `holder` is whom the roster knows under the row's id, and `incorrect` whom the row says that it corrects. */
  #checkHolder(
    holder: Marks,
    incorrect: Marks | undefined,
    sighting: Sighting,
    member: string,
    reading: Reading,
  ): void {
    const { inName, inBirthDate } = differencesOf(holder, sighting.marks);
    if (!inName || !inBirthDate) return;
    if (incorrect && !areDifferentPeople(holder, incorrect)) return;
    const { header, isLate, reused } = reading;
    // The identity phase compares these with the stored Patients that they would replace.
    if (speaksOfFamily(header) && !isLate) return;
    const place = { file: this.#fileOf(sighting), line: sighting.line };
    reused.add({ ...place, member, header, displaced: holder });
    const detail = `${quote(member)} counts as one person in every month. If it has passed to somebody else, get the file again with an id of their own.`;
    this.warnings.add('patient-replaced', place, 'A known member id has come with another name and birth date', detail);
  }

  #warnOfLookalikes(candidates: number[], { id, marks }: Sought, sighting: Sighting): void {
    const { known } = this.#setting;
    const lookalike = candidates.find((person) => !areDifferentPeople(known.marksOf(person), marks));
    if (lookalike === undefined) return;
    const other = this.#sightings.firstOf(lookalike);
    const whose = other ? `that of ${this.#rowName(other, sighting)}` : 'one that this roster has had';
    const problem = 'A member id differs from another only in dashes, spaces or leading zeros';
    const detail = `${quote(id)} is so like ${whose}. They count as two people, since they do not have one name and birth date. If they are one, get the file again with its ids as they were, or with names and birth dates.`;
    this.warnings.add('sheet-zeros', { file: this.#fileOf(sighting), line: sighting.line }, problem, detail);
  }

  #compare(earlier: Sighting[], sighting: Sighting, member: string, { mayBeOfFamily }: Reading): void {
    const { isStrict } = this.#setting;
    let warning: string | undefined;
    for (const other of earlier) {
      const doubt = doubtAbout(other, sighting, { isStrict, mayBeOfFamily });
      if (!doubt) continue;
      // A segment's number is harder to look up than a row's.
      const whose = this.#filesOfSegments.has(this.#fileOf(sighting)) ? ` (member ${quote(member)})` : '';
      const found = `${this.#rowName(sighting, sighting)}${whose} has the id of ${this.#rowName(other, sighting)}, with ${doubt.difference}`;
      const advice = this.#adviceFor(doubt, other, sighting);
      if (advice) this.#failure ??= `In ${this.#fileOf(sighting)}, ${found}. ${advice}`;
      warning ??= `The first counts: ${found}.`;
    }
    if (warning === undefined) return;
    const place = { file: this.#fileOf(sighting), line: sighting.line };
    this.warnings.add('sheet-cell', place, 'Two rows of one member disagree on who they are', warning);
  }

  /** Undefined if the job can go on. The user's answer is remembered for just these two rows. */
  #adviceFor({ verdict }: Doubt, earlier: Sighting, later: Sighting): string | undefined {
    const { job, known } = this.#setting;
    const nameColumn = 'a column that tells people apart with --column member=HEADER.';
    if (verdict === 'two') return `Name ${nameColumn}`;
    if (verdict === 'slip') return undefined;
    const pair = digestOfPair(earlier, later);
    if (isAllowed('patient-replaced', job.options.allow)) known.confirmed.add(pair);
    if (known.confirmed.has(pair)) return undefined;
    return `If they are two people, name ${nameColumn} If they are one, give --allow patient-replaced.`;
  }

  /** Names its file too, if that is not the one that `from` is in. */
  #rowName(sighting: Sighting, from: Sighting): string {
    const file = this.#fileOf(sighting);
    const line = this.#lineName(file, sighting.line);
    return file === this.#fileOf(from) ? line : `${line} of ${file}`;
  }

  #lineName(file: string, line: number): string {
    return this.#filesOfSegments.has(file) ? `segment ${line}` : `row ${line}`;
  }

  #fileOf({ snapshot, part }: Sighting): string {
    return this.#files[snapshot - 1]?.[part] ?? '';
  }
}

function givenNamesOf({ name, middleName }: Attribution): string {
  const first = name?.text ?? name?.given?.[0] ?? '';
  return first && middleName ? `${first} ${middleName}` : first;
}
