// `npm run conformance -- DIR`: runs the command on the public test data in DIR, which docs/validation.md lists.
import { spawnSync } from 'node:child_process';
import { mkdtempDisposableSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { loadDefinitions } from '../shared/fhir/model/load.ts';
import { Model } from '../shared/fhir/model/model.ts';
import { readTgz } from '../shared/fhir/model/tar.ts';
import type { Report } from '../shared/imports/reports/report.ts';
import { xmlToJson } from './fhir-xml.ts';

/** For each line of reject.ndjson, the start of each error that it must get. */
const REASONS = [
  ['Media.content.data is not base64'],
  ['Encounter.status is not an allowed code', 'Encounter.reasonCode must be an array'],
  [
    'MedicationRequest.authoredOn is not a dateTime',
    'MedicationRequest.requester breaks ref-1',
    'MedicationRequest.medication[x] is missing',
  ],
  ['Location.id is not an id'],
  ['Location.contained[0].id is not an id'],
  ['Encounter.period breaks per-1'],
  ['Patient.id is not an id'],
  ['Patient.unknownElement is not an element'],
  ['Patient.birthDate is not a date'],
  [
    'StructureDefinition.name is missing',
    'StructureDefinition.status is missing',
    'StructureDefinition.abstract is missing',
  ],
  ['The line is not valid JSON'],
];

const ACCEPTED_LINES = 7;
const SYNTHEA_LINES = 7160;
const MAX_FAULTS_SHOWN = 10;

const data = process.argv[2] ?? '';
if (!data) {
  console.error('Usage: npm run conformance -- DIR');
  process.exit(2);
}
using scratch = mkdtempDisposableSync(join(tmpdir(), 'rosterline-'));
const results: boolean[] = [];

function validate(...args: string[]): Report {
  const command = [join(import.meta.dirname, '../cli/rosterline.js'), 'validate', '--json', ...args];
  const { stdout, stderr } = spawnSync(process.execPath, command, { encoding: 'utf8', maxBuffer: 2 ** 28 });
  if (!stdout) throw new Error(stderr);
  return JSON.parse(stdout);
}

function record(name: string, faults: string[]): void {
  const hasPassed = faults.length === 0;
  results.push(hasPassed);
  const shown = faults.slice(0, MAX_FAULTS_SHOWN).map((fault) => `\n       ${fault}`);
  console.log(`${hasPassed ? 'ok  ' : 'FAIL'} ${name}`, ...shown);
}

function expectAllValid(name: string, lines: number, ...args: string[]): void {
  const { counts, issues, error } = validate(...args);
  const faults = issues
    .filter(({ severity }) => severity === 'error')
    .map(({ file, line, message }) => `${file}:${line} ${message}`);
  if (counts.lines !== lines) faults.push(error ?? `${counts.lines} resources were read`);
  record(`${name}: all ${lines} pass`, faults);
}

expectAllValid('accepted by the HL7 validator', ACCEPTED_LINES, join(data, 'hl7-validator/accept.ndjson'));

const { issues } = validate(join(data, 'hl7-validator/reject.ndjson'));
for (const [index, reasons] of REASONS.entries()) {
  const errors = issues
    .filter(({ line, severity }) => line === index + 1 && severity === 'error')
    .map(({ message }) => message);
  const right = errors.length === reasons.length && reasons.every((reason, at) => errors[at]?.startsWith(reason));
  record(
    `rejected by the HL7 validator, line ${index + 1}: ${reasons.join('; ')}`,
    right ? [] : ['Got instead:', ...errors],
  );
}

expectAllValid('synthea-10', SYNTHEA_LINES, join(data, 'synthea-10'));

const usCore = join(data, 'packages/hl7.fhir.us.core-7.0.0.tgz');
const examples = [...readTgz(readFileSync(usCore))].filter(([path]) => /^package\/example\/[^.].*\.json$/.test(path));
for (const [path, content] of examples) writeFileSync(join(scratch.path, basename(path)), content);
expectAllValid('US Core examples', examples.length, scratch.path);
expectAllValid('US Core examples, against their profiles', examples.length, scratch.path, '--package', usCore);
expectAllValid('synthea-10, against US Core', SYNTHEA_LINES, join(data, 'synthea-10'), '--package', usCore);

// ATR publishes its Groups in XML only, and most of its examples claim no profile.
const atr = join(data, 'atr/examples');
const model = new Model('R4', loadDefinitions('R4'));
const groups = join(scratch.path, 'groups.ndjson');
const xmlFiles = readdirSync(atr).filter((name) => name.endsWith('.xml'));
const groupLines = xmlFiles.map((name) => {
  const xml = readFileSync(join(atr, name), 'utf8');
  return JSON.stringify(xmlToJson(xml, (type) => model.type(type)));
});
writeFileSync(groups, groupLines.join('\n'));
const profiles = ['group', 'patient', 'practitioner', 'coverage'].flatMap((name) => ['--profile', `atr-${name}`]);
expectAllValid('ATR examples, against the built-in profiles', readdirSync(atr).length, atr, groups, ...profiles);

const passed = results.filter(Boolean).length;
console.log(`conformance: ${passed} passed, ${results.length - passed} failed`);
process.exitCode = passed === results.length ? 0 : 1;
