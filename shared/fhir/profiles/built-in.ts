import type { Invariant } from '../model/rules.ts';
import { CORE, type Constraint, constraintAt, type Profile } from './constraint.ts';

/**
 * The rules of the guides under which rosters are traded, written from their published definitions: Da Vinci ATR 2.1.0
 * with what it inherits from US Core 7.0.0 and the Subscriptions Backport, Argonaut patient lists 0.1.0, and CMS DPC.
 */

const ATR = 'http://hl7.org/fhir/us/davinci-atr/StructureDefinition/';
const US_CORE = 'http://hl7.org/fhir/us/core/StructureDefinition/';
const BACKPORT = 'http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/';
const ARGONAUT = 'http://www.fhir.org/guides/argonaut/patient-list/StructureDefinition/';
const DPC = 'https://dpc.cms.gov/api/v1/StructureDefinition/dpc-profile-';
const NPI = 'http://hl7.org/fhir/sid/us-npi';
const MBI = 'http://hl7.org/fhir/sid/us-mbi';
const BENE_ID = 'https://bluebutton.cms.gov/resources/variables/bene_id';
const IDENTIFIER_TYPES = 'http://terminology.hl7.org/CodeSystem/v2-0203';

type Rules = Record<string, Constraint>;

function profile(url: string, type: string, rules: Rules, more?: Partial<Profile>): Profile {
  const root: Constraint = {};
  for (const [id, constraint] of Object.entries(rules)) Object.assign(constraintAt(root, id), constraint);
  return { url, type, root, ...more };
}

const required = (...ids: string[]): Rules => Object.fromEntries(ids.map((id) => [id, { min: 1 }]));
const refersTo = (...types: string[]): Constraint => ({
  types: [{ code: 'Reference', targets: types.map((type) => CORE + type) }],
});
const ofType = (code: string): Constraint => ({ types: [{ code }] });
const slicedBy = (...paths: string[]): Constraint => ({
  slicing: { discriminators: paths.map((path) => ({ type: 'value', path })) },
});
const invariant = (key: string, human: string, expression: string): Invariant => ({ key, human, expression });

/**
 * An extension slice on the element `on`, which is empty for the resource itself. The slice is named after the end of its
 * URL. It may occur once, unless `count` says otherwise.
 */
function extension(on: string, url: string, value: Constraint, count: Constraint = { max: 1 }): Rules {
  const slice = `extension:${url.slice(url.lastIndexOf('/') + 1)}`;
  const id = on === '' ? slice : `${on}.${slice}`;
  return { [id]: count, [`${id}.url`]: { fixed: url }, [`${id}.value`]: value };
}

/** A slice of things whose `type` has this one coding. */
function typed(id: string, system: string, code: string, max?: number): Rules {
  return {
    [id]: { max },
    [`${id}.type.coding`]: { min: 1, max: 1 },
    [`${id}.type.coding.system`]: { fixed: system },
    [`${id}.type.coding.code`]: { fixed: code },
  };
}

const BY_TYPE = slicedBy('type.coding.system', 'type.coding.code');
const REAL_PEOPLE: Rules = { type: { min: 1, fixed: 'person' }, actual: { min: 1, fixed: true } };
const PAYERS = refersTo('Patient', 'RelatedPerson', 'Organization');

const digit = (at: number): string => `value.substring(${at},1).toInteger()`;
const doubled = (at: number): string => `${digit(at)}.select(iif($this < 5, $this * 2, $this * 2 - 9))`;
/** The 24 stands for the prefix 80840, which an NPI has on a health card. */
const LUHN = `(${[0, 2, 4, 6, 8].map((at) => `${doubled(at)} + ${digit(at + 1)}`).join(' + ')} + 24) mod 10 = 0`;

/** Race and ethnicity. Their codes are in value sets that only the US Core package has. */
function categories(name: string, maxCategories: number): Rules {
  const id = `extension:us-core-${name}`;
  return {
    ...extension('', `${US_CORE}us-core-${name}`, { max: 0 }),
    ...extension(
      id,
      'ombCategory',
      { min: 1, ...ofType('Coding'), valueSet: `http://hl7.org/fhir/us/core/ValueSet/omb-${name}-category` },
      { max: maxCategories },
    ),
    ...extension(
      id,
      'detailed',
      { min: 1, ...ofType('Coding'), valueSet: `http://hl7.org/fhir/us/core/ValueSet/detailed-${name}` },
      {},
    ),
    ...extension(id, 'text', { min: 1, ...ofType('string') }, { min: 1, max: 1 }),
  };
}

/** These serve only as bases. A line that claims US Core itself may mean another version of it. */
export const INHERITED: Profile[] = [
  profile(`${US_CORE}us-core-patient`, 'Patient', {
    ...required('identifier', 'identifier.system', 'identifier.value', 'telecom.system', 'telecom.value', 'gender'),
    name: {
      min: 1,
      invariants: [
        invariant(
          'us-core-6',
          'A name has a family or a given part, or else a data-absent-reason',
          `(family.exists() or given.exists()) xor extension('${CORE}data-absent-reason').exists()`,
        ),
      ],
    },
    ...categories('race', 6),
    ...categories('ethnicity', 1),
    ...extension('', `${US_CORE}us-core-birthsex`, {
      min: 1,
      ...ofType('code'),
      valueSet: 'http://cts.nlm.nih.gov/fhir/ValueSet/2.16.840.1.113762.1.4.1021.24',
    }),
    ...extension('', `${US_CORE}us-core-sex`, { min: 1, ...ofType('code') }),
    ...extension('', `${US_CORE}us-core-genderIdentity`, ofType('CodeableConcept'), {}),
    ...extension('', `${US_CORE}us-core-tribal-affiliation`, { max: 0 }, {}),
    ...extension(
      'extension:us-core-tribal-affiliation',
      'tribalAffiliation',
      { min: 1, ...ofType('CodeableConcept') },
      { min: 1, max: 1 },
    ),
    ...extension('extension:us-core-tribal-affiliation', 'isEnrolled', { min: 1, ...ofType('boolean') }),
  }),
  profile(`${US_CORE}us-core-practitioner`, 'Practitioner', {
    ...required('identifier.system', 'identifier.value', 'name', 'name.family'),
    identifier: { min: 1, ...slicedBy('$this') },
    'identifier:NPI': {
      pattern: { system: NPI },
      invariants: [
        invariant('us-core-16', 'An NPI has ten digits', "value.matches('^[0-9]{10}$')"),
        invariant('us-core-17', "An NPI's check digit is right", LUHN),
      ],
    },
    'address.line': { max: 4 },
  }),
  profile(`${BACKPORT}backport-subscription`, 'Subscription', {
    ...required('channel.payload'),
    ...extension(
      'channel.payload',
      `${BACKPORT}backport-payload-content`,
      { min: 1, ...ofType('code'), valueSet: `${BACKPORT}content` },
      { min: 1, max: 1 },
    ),
    ...extension('channel', `${BACKPORT}backport-heartbeat-period`, ofType('unsignedInt')),
    ...extension('channel', `${BACKPORT}backport-timeout`, ofType('unsignedInt')),
    ...extension('channel', `${BACKPORT}backport-max-count`, ofType('positiveInt')),
  }),
];

export const BUILT_IN_VALUE_SETS = { [`${BACKPORT}content`]: { backport: ['empty', 'id-only', 'full-resource'] } };

const atrGroup = (minListStatuses: number): Rules => ({
  ...extension('', `${ATR}ext-attributionListStatus`, ofType('code'), { min: minListStatuses, max: 1 }),
  ...extension('', `${ATR}ext-contractValidityPeriod`, ofType('Period')),
  identifier: slicedBy('system'),
  'identifier:npi.system': { fixed: NPI },
  'identifier:tin.system': { fixed: 'urn:oid:2.16.840.1.113883.4.4' },
  ...required('identifier:npi.value', 'identifier:tin.value'),
  ...extension('member', `${ATR}ext-changeType`, ofType('code')),
  ...extension('member', `${ATR}ext-coverageReference`, refersTo('Coverage')),
  ...extension('member', `${ATR}ext-attributedProvider`, refersTo('Practitioner', 'PractitionerRole', 'Organization')),
});

/** A profile with a `version` is only for claims whose version starts with it. */
export const BUILT_IN: Profile[] = [
  profile(`${ATR}davinci-patient-list`, 'Group', {
    ...REAL_PEOPLE,
    managingEntity: { min: 1, ...refersTo('Organization') },
    'member.entity': refersTo('Patient'),
    ...extension('', `${ATR}atr-intended-recipient-identifier-extension`, { min: 1, ...ofType('Identifier') }),
    ...extension('member', `${ATR}atr-any-resource-extension`, { min: 1, ...ofType('Reference') }),
  }),
  // Rosters of ATR 1.0 have no list status.
  profile(`${ATR}atr-group`, 'Group', atrGroup(1), { base: `${ATR}davinci-patient-list`, version: '2' }),
  profile(`${ATR}atr-group`, 'Group', atrGroup(0), { base: `${ATR}davinci-patient-list` }),
  profile(
    `${ATR}atr-patient`,
    'Patient',
    {
      identifier: BY_TYPE,
      ...typed('identifier:MedicareIdentifier', IDENTIFIER_TYPES, 'MC', 1),
      ...typed('identifier:MedicaidIdentifier', IDENTIFIER_TYPES, 'MA', 1),
      ...typed('identifier:SSNIdentifier', IDENTIFIER_TYPES, 'SB', 1),
      ...typed('identifier:MR', IDENTIFIER_TYPES, 'MR'),
      ...typed('identifier:MemberIdentifier', IDENTIFIER_TYPES, 'MB'),
      'name.prefix': { max: 1 },
    },
    { base: `${US_CORE}us-core-patient|7.0.0` },
  ),
  profile(`${ATR}atr-practitioner`, 'Practitioner', {}, { base: `${US_CORE}us-core-practitioner|7.0.0` }),
  profile(`${ATR}atr-coverage`, 'Coverage', {
    ...required('subscriberId', 'period', 'identifier:MemberIdentifier.system', 'identifier:MemberIdentifier.value'),
    ...extension('', `${ATR}ext-insuranceProductType`, {}),
    status: { fixed: 'active' },
    identifier: BY_TYPE,
    ...typed('identifier:MemberIdentifier', IDENTIFIER_TYPES, 'MB', 1),
    class: BY_TYPE,
    ...typed('class:PlanIdentifier', 'http://terminology.hl7.org/CodeSystem/coverage-class', 'plan', 1),
    payor: { max: 1, ...PAYERS },
  }),
  profile(
    `${ATR}atr-list-change-subscription`,
    'Subscription',
    {
      criteria: { pattern: 'http://hl7.org/fhir/us/davinci-atr/SubscriptionTopic/atr-list-change' },
      ...extension('criteria', `${BACKPORT}backport-filter-criteria`, { min: 1, ...ofType('string') }),
      'channel.type': { fixed: 'rest-hook' },
    },
    { base: `${BACKPORT}backport-subscription` },
  ),
  profile(`${ARGONAUT}patientlist`, 'Group', {
    ...REAL_PEOPLE,
    ...required('managingEntity.reference', 'member.entity.reference'),
    'member.entity': refersTo('Patient', 'Group', 'Practitioner', 'PractitionerRole'),
    ...extension('', `${ARGONAUT}patientlist-questionnaire`, refersTo('Questionnaire')),
    ...extension('member', `${ARGONAUT}patientlist-questionnaireresponse`, refersTo('QuestionnaireResponse')),
    ...extension('member', `${ARGONAUT}patientlist-encounter`, refersTo('Encounter'), {}),
    ...extension('member', `${ARGONAUT}patientlist-appointment`, refersTo('Appointment'), {}),
  }),
  profile(`${DPC}attribution-roster`, 'Group', {
    ...REAL_PEOPLE,
    active: { fixed: true },
    member: { min: 1 },
    characteristic: { min: 1, max: 1 },
    'characteristic.code.coding': slicedBy('code'),
    'characteristic.code.coding:attributed-to': { min: 1 },
    'characteristic.code.coding:attributed-to.code': { fixed: 'attributed-to' },
  }),
  profile(`${DPC}patient`, 'Patient', {
    '': {
      invariants: [
        invariant(
          'dpc-mbi',
          `An identifier has the system ${MBI}`,
          `identifier.where(system = '${MBI}' or system = '${BENE_ID}').exists()`,
        ),
      ],
    },
    ...required('name', 'name.family', 'name.given', 'gender', 'birthDate'),
    identifier: { min: 1, ...slicedBy('system') },
    'identifier:mbi': { max: 1 },
    'identifier:mbi.system': { fixed: MBI },
    'identifier:bene-id': { max: 1 },
    'identifier:bene-id.system': { fixed: BENE_ID },
  }),
];
