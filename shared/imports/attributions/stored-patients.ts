import { can } from '../../auth/principal.ts';
import { warningFinding } from '../../fhir/finding.ts';
import { identifiersOf } from '../../fhir/values/identifiers.ts';
import { isInNamespace } from '../../fhir/values/identity.ts';
import type { Job, JobContext } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import { MADE_ID_PREFIX } from '../../resources/current.ts';
import { identifierTerm } from '../../resources/terms.ts';
import { type Directory, readEach } from '../../rosters/people/directory.ts';
import { birthDatesDiffer, isPersonal } from '../../rosters/people/evidence.ts';
import { Finder } from '../../rosters/people/finder.ts';
import type { Link } from '../../rosters/people/link.ts';
import { directoryOf } from '../plan/preview.ts';
import { flagText } from '../sheets/columns.ts';
import type { Notice } from '../unpack/notices.ts';
import type { Attribution } from './attribution.ts';
import type { FormerIdClaim } from './people/former-ids.ts';
import { Warnings } from './people/warnings.ts';
import type { RosterPart } from './roster.ts';

/** A roster's ids, held against the Patients that came as FHIR. It is done once the job's own are stored. */

const SAMPLE_SIZE = 20;
/** Fewer could be chance, as where two senders both count from 1. */
const LEAST_SHARE_FOUND = 0.25;
const MAX_HOLDERS_READ = 20;

/** Warns where a roster makes its own Patients, although its members' data is under stored ones. */
export async function unusedPatientNotices(
  context: JobContext,
  { label, source, read }: RosterPart,
): Promise<Notice[]> {
  const { job } = context;
  if (!maySeeEveryPatient(job)) return [];
  const sample = await sampleOf(read());
  const counts = await countBySystem(directoryOf(context, job.options.dryRun), sample, job.options.namespace);
  const systems = Array.from(counts, ([system, count]) => ({ system, count }));
  systems.sort((a, b) => b.count - a.count);
  const [commonest] = systems;
  if (!commonest) return [];
  const { system, count } = commonest;
  if (count < sample.length * LEAST_SHARE_FOUND) return [];
  const problem = "The roster's members have no data under their ids";
  const detail = `It makes its own Patients, but of ${sample.length} ids that were tried, stored Patients have ${count}. To make those the members, give ${flagText('--id-system', system)}`;
  const finding = warningFinding('sheet-id-system', undefined, problem, detail);
  return [{ file: label.name, line: source.groupLine, offset: 0, finding }];
}

/** With `--id-system` no Patients are made, so only the stored ones can say that two ids are one person. */
export async function unlinkedFormerIdNotices(
  context: JobContext,
  system: string,
  claims: FormerIdClaim[],
): Promise<Notice[]> {
  const { dryRun, namespace } = context.job.options;
  const finder = new Finder(directoryOf(context, dryRun), namespace);
  const linkTo = (value: string): Link => ({ types: ['Patient'], identifiers: [[system, value]] });
  const pairs = claims.map((claim) => ({ claim, former: linkTo(claim.formerId), present: linkTo(claim.member) }));
  await finder.find(pairs.flatMap(({ former, present }) => [former, present]));
  const warnings = new Warnings();
  for (const { claim, former, present } of pairs) {
    // A Patient who has only the new id may well have had the former one.
    const isOnePerson = present.key && (!former.key || (await finder.merges.areOnePerson(former.key, present.key)));
    if (isOnePerson) continue;
    const detail = `With --id-system, ${quote(claim.formerId)} and ${quote(claim.member)} are one person only if one stored Patient has both, or Patient.link joins theirs. Until then they count as two.`;
    warnings.add('former-id', claim, 'A former id was not taken', detail);
  }
  return warnings.toNotices();
}

function maySeeEveryPatient({ sender }: Job): boolean {
  return !sender || (sender.groups === 'all' && can(sender, 'Patient', 'r'));
}

/** It is spread over the first batch. */
async function sampleOf(batches: AsyncIterable<Attribution[]>): Promise<Attribution[]> {
  for await (const attributions of batches) {
    const people = [...new Map(attributions.map((one) => [one.member, one])).values()];
    const step = Math.ceil(people.length / SAMPLE_SIZE);
    if (people.length > 0) return people.filter((_, index) => index % step === 0);
  }
  return [];
}

/** For each identifier system, how many of these people's ids a stored Patient has in it. */
async function countBySystem(
  directory: Directory,
  sample: Attribution[],
  namespace: string | undefined,
): Promise<Map<string, number>> {
  const terms = sample.map(({ member }) => identifierTerm('Patient', member));
  const keysOfEach = (await directory.termIds('Patient', terms)).map(({ first }) => {
    const keys = first.filter((id) => !id.startsWith(MADE_ID_PREFIX)).map((id) => `Patient/${id}`);
    return keys.filter((key) => isInNamespace(key, namespace)).slice(0, MAX_HOLDERS_READ);
  });
  const patients = await readEach(directory, keysOfEach.flat(), (patient) => patient);
  const counts = new Map<string, number>();
  for (const [index, { member, birthDate }] of sample.entries()) {
    const holders = (keysOfEach[index] ?? []).map((key) => patients.get(key) ?? {});
    const alike = holders.filter((patient) => !birthDatesDiffer(patient.birthDate, birthDate));
    const identifiers = alike.flatMap((patient) => identifiersOf(patient)).filter(isPersonal);
    const systems = new Set(identifiers.filter(([, value]) => value === member).map(([system]) => system));
    for (const system of systems) counts.set(system, (counts.get(system) ?? 0) + 1);
  }
  return counts;
}
