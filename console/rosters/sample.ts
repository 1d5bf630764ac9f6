import { awaitJob, upload } from '../api/imports.ts';

const GIVEN = 'Ada Ben Cleo Dev Elena Farid Gwen Hugo Iris Jonah Kiri Luis Mei Noor Otis Priya Quinn Rosa Sami'.split(
  ' ',
);
const TREES =
  'Alder Aspen Birch Cedar Cypress Elm Fir Hazel Juniper Larch Laurel Linden Maple Poplar Rowan Spruce Willow'.split(
    ' ',
  );
const DOCTORS = ['Brook', 'Delta', 'Harbor', 'Lake', 'Marsh', 'Rivers'];
const PROVIDER = 'http://hl7.org/fhir/us/davinci-atr/StructureDefinition/ext-attributedProvider';
const MONTHS = 12;

/** Shares of a roster's members in a month. */
const MOVING = 0.012;
const ENDING = 0.006;
const LEAVING_IN_A_DROP = 0.2;

interface Roster {
  id: string;
  name: string;
  size: number;
  /** How many join in a month, as a share of `size`. */
  joins: number;
  /** The share of its members who leave in a month. */
  leaves: number;
  /** The month in which far more leave, counted from 0. */
  drop?: number;
}

const ROSTERS: Roster[] = [
  { id: 'sample-aco', name: 'Lakeside ACO (invented)', size: 420, joins: 0.045, leaves: 0.02 },
  { id: 'sample-advantage', name: 'Northwind Advantage (invented)', size: 260, joins: 0.02, leaves: 0.015, drop: 8 },
  { id: 'sample-medicaid', name: 'Hill County Medicaid (invented)', size: 150, joins: 0.05, leaves: 0.06 },
];

interface Member {
  number: number;
  doctor: number;
  start: string;
  end?: string;
}

/** Lehmer's generator, so that the data is the same every time. */
class Random {
  static readonly #MULTIPLIER = 48_271;
  static readonly #MODULUS = 2 ** 31 - 1;
  #state = 1;

  /** Between 0 and 1. */
  next(): number {
    this.#state = (this.#state * Random.#MULTIPLIER) % Random.#MODULUS;
    return this.#state / Random.#MODULUS;
  }

  below(limit: number): number {
    return Math.floor(this.next() * limit);
  }
}

/** Invents last year's rosters, a month at a time. */
class InventedYear {
  readonly #year = new Date().getUTCFullYear() - 1;
  readonly #random = new Random();
  /** Each roster's members in the month before. */
  readonly #members = new Map<string, Member[]>();
  #patientCount = 0;

  /** The resources of a month. Each month must be asked for once, in order. */
  month(month: number): object[] {
    const patients: object[] = [];
    const groups: object[] = [];
    for (const roster of ROSTERS) {
      const members = this.#staying(roster, month);
      const joining = this.#joiningCount(roster, month);
      for (let joined = 0; joined < joining; joined++) {
        this.#patientCount++;
        const number = this.#patientCount;
        patients.push(this.#patient(number));
        members.push({ number, doctor: this.#random.below(DOCTORS.length), start: dateText(this.#year, month, 1) });
      }
      this.#members.set(roster.id, members);
      groups.push(groupOf(roster, members));
    }
    return [...DOCTORS.map(practitioner), ...patients, ...groups];
  }

  /** Those who stay from the month before. A few of them move to another doctor, or get an end. */
  #staying({ id, leaves, drop }: Roster, month: number): Member[] {
    const random = this.#random;
    const leaving = month === drop ? LEAVING_IN_A_DROP : leaves;
    const before = this.#members.get(id) ?? [];
    const staying = before.filter(({ end }) => !end && random.next() > leaving);
    for (const member of staying) {
      if (random.next() < MOVING) {
        member.doctor = (member.doctor + 1 + random.below(DOCTORS.length - 1)) % DOCTORS.length;
      } else if (random.next() < ENDING) {
        // Day 0 of the next month is the last of this one.
        member.end = dateText(this.#year, month + 1, 0);
      }
    }
    return staying;
  }

  #joiningCount({ size, joins }: Roster, month: number): number {
    if (month === 0) return size;
    return Math.floor(size * joins * (0.5 + this.#random.next()));
  }

  #patient(number: number): object {
    const random = this.#random;
    return {
      resourceType: 'Patient',
      id: `sample-${number}`,
      identifier: [{ system: 'https://plan.example/member-id', value: `S${100_000 + number}` }],
      name: [{ given: [GIVEN[random.below(GIVEN.length)]], family: TREES[random.below(TREES.length)] }],
      birthDate: dateText(1936 + random.below(55), random.below(12), 1 + random.below(28)),
    };
  }
}

function dateText(year: number, month: number, day: number): string {
  return new Date(Date.UTC(year, month, day)).toISOString().slice(0, 'YYYY-MM-DD'.length);
}

function practitioner(family: string, index: number): object {
  return { resourceType: 'Practitioner', id: `sample-doctor-${index}`, name: [{ given: [GIVEN[index * 3]], family }] };
}

function groupOf({ id, name }: Roster, members: Member[]): object {
  const member = members.map(({ number, doctor, start, end }) => ({
    extension: [{ url: PROVIDER, valueReference: { reference: `Practitioner/sample-doctor-${doctor}` } }],
    entity: { reference: `Patient/sample-${number}` },
    period: { start, end },
  }));
  return { resourceType: 'Group', id, name, type: 'person', actual: true, member };
}

export async function loadSample(onProgress: (fraction: number) => void): Promise<void> {
  const year = new InventedYear();
  for (let month = 0; month < MONTHS; month++) {
    onProgress(month / MONTHS);
    const lines = year.month(month).map((resource) => `${JSON.stringify(resource)}\n`);
    const uploaded = await upload([new File(lines, `invented-month-${month + 1}.ndjson`)]);
    const job = await uploaded.start({ maxDrop: 100 });
    const { error, report } = await awaitJob(job);
    const rejection = report?.counts.rejected ? report.issues[0]?.message : undefined;
    const fault = error ?? rejection;
    if (fault) throw new Error(`The invented data is FHIR R4, and this store did not take it. ${fault}`);
  }
}
