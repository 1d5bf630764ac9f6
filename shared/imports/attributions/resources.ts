import { hash } from 'node:crypto';
import type { FhirVersion } from '../../fhir/version.ts';
import type { JsonObject } from '../../json/value.ts';
import { MADE_ID_PREFIX } from '../../resources/current.ts';
import { keptExtensions } from '../../rosters/people/kept.ts';
import { ATTRIBUTED_PROVIDER, COVERAGE_REFERENCE, PRACTICE } from '../../rosters/reading/member.ts';
import { ROSTERLINE } from '../../subscriptions/backport.ts';
import {
  type Attribution,
  type AttributionSource,
  isNpi,
  normalisedId,
  type PersonName,
  practiceKey,
  providerKey,
} from './attribution.ts';

const NPI = 'http://hl7.org/fhir/sid/us-npi';
const TAX_ID = 'urn:oid:2.16.840.1.113883.4.4';
const MEMBER_NUMBER = { coding: [{ system: 'http://terminology.hl7.org/CodeSystem/v2-0203', code: 'MB' }] };
const ID_HEX_DIGITS = 32;

/** An attribution whose person has been found among those of the roster. */
export interface FoundAttribution extends Attribution {
  person: number;
  /** Their id as it was first spelled, which their Patient's and their Coverages' ids are made from. */
  firstId: string;
}

/** Makes the FHIR of one roster's attributions. */
export class RosterResources {
  readonly #roster: string;
  readonly #version: FhirVersion;
  readonly #isR5OrLater: boolean;
  /** With one, the members are Patients that are stored already. */
  readonly #idSystem: string | undefined;
  readonly #practiceSystem: string;

  constructor(roster: string, version: FhirVersion, { idSystem, hasTaxIds }: Omit<AttributionSource, 'snapshots'>) {
    this.#roster = roster;
    this.#version = version;
    this.#isR5OrLater = version === 'R5' || version === 'R6';
    this.#idSystem = idSystem;
    this.#practiceSystem = hasTaxIds ? TAX_ID : this.#system('practice');
  }

  /** The Group without its members. */
  group(): JsonObject {
    const group: JsonObject = { resourceType: 'Group', id: this.#roster, type: 'person' };
    if (this.#isR5OrLater) group.membership = 'enumerated';
    else group.actual = true;
    // ATR asks for a managing entity, and a roster's file does not say who it is.
    if (this.#version !== 'STU3') group.managingEntity = { display: `The sender of ${this.#roster}` };
    return group;
  }

  /** An item of `Group.member`. */
  entry(attribution: FoundAttribution): JsonObject {
    const { firstId, coverage, providerName, practiceName, start, end, isCancelled } = attribution;
    const extension: JsonObject[] = [];
    if (coverage) {
      const reference = `Coverage/${this.#id(firstId, coverage)}`;
      extension.push({ url: COVERAGE_REFERENCE, valueReference: { reference } });
    }
    const provider = providerKey(attribution);
    if (provider) {
      const reference = `Practitioner/${this.#id(provider)}`;
      const display = providerName ? undefined : normalisedId(provider);
      extension.push({ url: ATTRIBUTED_PROVIDER, valueReference: { reference, display } });
    }
    const practice = practiceKey(attribution);
    if (practice) {
      const reference = `Organization/${this.#practiceId(practice)}`;
      const display = practiceName ? undefined : normalisedId(practice);
      extension.push({ url: PRACTICE, valueReference: { reference, display } });
    }
    return {
      extension: extension.length > 0 ? extension : undefined,
      entity: this.#patientReference(attribution),
      period: start || end ? { start, end } : undefined,
      inactive: isCancelled,
    };
  }

  /** Undefined if the members are stored already. `replaces` has the ids of the Patients of their former ids. */
  patient(attribution: FoundAttribution, replaces?: string[]): JsonObject | undefined {
    const { member, firstId, name, gender, birthDate, deathDate, kept } = attribution;
    if (this.#idSystem) return undefined;
    return {
      resourceType: 'Patient',
      id: patientIdOf(this.#roster, firstId),
      extension: kept && keptExtensions(kept),
      identifier: [{ type: MEMBER_NUMBER, system: memberSystemOf(this.#roster), value: member }],
      name: name ? [name] : undefined,
      gender,
      birthDate,
      deceasedDateTime: deathDate,
      link: replaces?.map((id) => ({ other: { reference: `Patient/${id}` }, type: 'replaces' })),
    };
  }

  practitioner(attribution: Attribution): JsonObject {
    const { provider, providerName } = attribution;
    return {
      resourceType: 'Practitioner',
      id: this.#id(providerKey(attribution) ?? ''),
      identifier: provider && [this.#providerIdentifier(provider)],
      name: providerName && [{ text: providerName }],
    };
  }

  organization(attribution: Attribution): JsonObject {
    const { practice, practiceName } = attribution;
    return {
      resourceType: 'Organization',
      id: this.#practiceId(practiceKey(attribution) ?? ''),
      identifier: practice && [{ system: this.#practiceSystem, value: practice }],
      name: practiceName,
    };
  }

  coverage(attribution: FoundAttribution): JsonObject {
    const coverage: JsonObject = {
      resourceType: 'Coverage',
      id: this.#id(attribution.firstId, attribution.coverage ?? ''),
      status: 'active',
      type: { text: attribution.coverage },
      beneficiary: this.#patientReference(attribution),
    };
    if (this.#isR5OrLater) coverage.kind = 'insurance';
    else coverage.payor = [{ display: `The payer of ${this.#roster}` }];
    return coverage;
  }

  #providerIdentifier(provider: string): JsonObject {
    if (isNpi(provider)) return { system: NPI, value: normalisedId(provider) };
    return { system: this.#system('provider'), value: provider };
  }

  #patientReference({ member, firstId, name }: FoundAttribution): JsonObject {
    if (!this.#idSystem) return { reference: `Patient/${patientIdOf(this.#roster, firstId)}` };
    return { identifier: { system: this.#idSystem, value: member }, display: name && displayOf(name) };
  }

  /** It is stored, so its form must not change. */
  #id(...senderIds: string[]): string {
    return madeId(`${this.#roster}\n${senderIds.map(normalisedId).join('\n')}`);
  }

  /** No sender's id is in lower case once it is normalised, so this is never the id of anything else. */
  #practiceId(practice: string): string {
    return madeId(`${this.#roster}\npractice\n${normalisedId(practice)}`);
  }

  #system(kind: 'provider' | 'practice'): string {
    return `${ROSTERLINE}roster/${this.#roster}/${kind}`;
  }
}

/** The system of the member ids in a roster's own Patients. */
export function memberSystemOf(roster: string): string {
  return `${ROSTERLINE}roster/${roster}/member`;
}

/** It is stored, so its form must not change. */
export function patientIdOf(roster: string, firstId: string): string {
  return madeId(`${roster}\n${normalisedId(firstId)}`);
}

function madeId(text: string): string {
  return MADE_ID_PREFIX + hash('sha256', text).slice(0, ID_HEX_DIGITS);
}

function displayOf({ text, given = [], family }: PersonName): string {
  if (text !== undefined) return text;
  const words = family === undefined ? given : [...given, family];
  return words.join(' ');
}
