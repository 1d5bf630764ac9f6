import { quote } from '../../../json/value.ts';
import type { KnownPeople } from './known-people.ts';
import { areDifferentPeople, haveOneNameAndBirthDate, type Marks } from './marks.ts';
import type { Matcher } from './match.ts';
import type { Sightings } from './sightings.ts';
import { respelled, spellingOf } from './spelling.ts';
import type { Place, Warnings } from './warnings.ts';

const REFUSED = 'A former id was not taken';

/** A row's word that its member used to have another id. */
export interface FormerIdClaim extends Place {
  person: number;
  member: string;
  formerId: string;
  /** Who the sender had wrongly said that they were. */
  incorrectMarks?: Marks;
}

/** One snapshot, once all its people have been found. */
export interface FoundSnapshot {
  known: KnownPeople;
  sightings: Sightings;
  matcher: Matcher;
  warnings: Warnings;
  /** Its number among the job's, and the job's order. */
  number: number;
  order: number;
  /** Whether the roster has a newer one. */
  isOlder: boolean;
  /** Whether their stored Patient may be newer than this snapshot, and so stay as it is. */
  keepsRecord(person: number): boolean;
  patientId(member: string): string;
  fileOf(part: number): string;
  /** Such as "row 7 of may.csv". */
  placeName(file: string, line: number): string;
}

/** Makes one person of each claim's two ids, unless something speaks against that. */
export function takeFormerIds(snapshot: FoundSnapshot, claims: FormerIdClaim[]): void {
  const { known, warnings } = snapshot;
  const claimsByFormer = Map.groupBy(claims, (claim) => personWithFormerId(snapshot, claim));
  for (const [former, rivals] of claimsByFormer) {
    for (const claim of rivals) {
      if (known.survivorOf(former) === known.survivorOf(claim.person)) continue;
      const objection = objectionTo(snapshot, claim, former, rivals);
      if (objection === undefined) {
        replace(snapshot, claim, former);
        continue;
      }
      const detail = `${quote(claim.formerId)} ${objection}. It and ${quote(claim.member)} count as two people.`;
      warnings.add('former-id', { file: claim.file, line: claim.line }, REFUSED, detail);
    }
  }
}

/** An earlier file's former id stops counting once it is listed beside the id that replaced it, as somebody else's. */
export function dropContradicted(snapshot: FoundSnapshot): void {
  const { known, sightings, warnings, number } = snapshot;
  for (const [former, { by }] of known.replaced) {
    const ofFormer = sightings.firstOf(former);
    const ofLater = sightings.firstOf(by);
    if (ofFormer?.snapshot !== number || ofLater?.snapshot !== number) continue;
    if (haveOneNameAndBirthDate(ofFormer.marks, ofLater.marks)) continue;
    if (!snapshot.isOlder) known.replaced.delete(former);
    const outcome = snapshot.isOlder ? 'They count as one, as a newer file says.' : 'They count as two from now on.';
    const detail = `Another file gave this id as a former id of the member in ${snapshot.placeName(snapshot.fileOf(ofLater.part), ofLater.line)}. Here both are listed, and not with one name and birth date. ${outcome}`;
    const place = { file: snapshot.fileOf(ofFormer.part), line: ofFormer.line };
    warnings.add('former-id', place, 'A former id is listed as a member', detail);
  }
}

/** An id that no file has had yet is added, since an older month may still bring it. */
function personWithFormerId({ known, matcher }: FoundSnapshot, claim: FormerIdClaim): number {
  const { person, formerId, incorrectMarks } = claim;
  const sought = { id: formerId, spelling: spellingOf(formerId), marks: incorrectMarks ?? known.marksOf(person) };
  const candidates = known.withCore(sought.spelling.digest);
  const holder = matcher.choose(candidates, sought);
  return (
    holder ??
    candidates.find((one) => known.patternOf(one) === sought.spelling.pattern) ??
    matcher.addNew(candidates, sought)
  );
}

function objectionTo(
  snapshot: FoundSnapshot,
  { person, incorrectMarks }: FormerIdClaim,
  former: number,
  rivals: FormerIdClaim[],
): string | undefined {
  const { known } = snapshot;
  const marks = known.marksOf(person);
  const rival = rivals.find((other) => other.person !== person);
  if (rival) return `is also the former id in ${snapshot.placeName(rival.file, rival.line)}`;
  for (const holder of new Set([former, known.survivorOf(former)])) {
    const sighting = snapshot.sightings.firstOf(holder);
    if (sighting?.snapshot === snapshot.number && !haveOneNameAndBirthDate(sighting.marks, marks)) {
      return `belongs to the member in ${snapshot.placeName(snapshot.fileOf(sighting.part), sighting.line)}`;
    }
    const isCorrected = incorrectMarks !== undefined && !areDifferentPeople(known.marksOf(holder), incorrectMarks);
    if (!isCorrected && areDifferentPeople(known.marksOf(holder), marks)) return 'belongs to a different person';
  }
  return undefined;
}

/** Either id may have been replaced already, so the link is between their survivors. The newer file's id survives. */
function replace(snapshot: FoundSnapshot, claim: FormerIdClaim, former: number): void {
  const { known, order } = snapshot;
  const old = survivorWithPatient(snapshot, former, claim.formerId);
  const fresh = survivorWithPatient(snapshot, claim.person, claim.member);
  const isOldOneNewer = snapshot.isOlder && old.person !== former;
  const replaced = isOldOneNewer ? fresh : old;
  const survivor = isOldOneNewer ? old : fresh;
  const replacement = { by: survivor.person, patient: replaced.patient, byPatient: survivor.patient, order };
  known.replaced.set(replaced.person, replacement);
  if (!snapshot.keepsRecord(survivor.person)) return;
  const detail = `${quote(claim.formerId)} and ${quote(claim.member)} may count as two people until the roster's next file, or its latest again, has linked their records. Then import the months that have the former id again.`;
  snapshot.warnings.add(
    'former-id',
    { file: claim.file, line: claim.line },
    'Only an older file gives a former id',
    detail,
  );
}

function survivorWithPatient(
  { known, patientId }: FoundSnapshot,
  person: number,
  id: string,
): { person: number; patient: string } {
  let survivor = { person, patient: patientId(respelled(id, known.patternOf(person))) };
  for (let next = known.replaced.get(person); next; next = known.replaced.get(survivor.person)) {
    survivor = { person: next.by, patient: next.byPatient };
  }
  return survivor;
}
