import { expect, test } from 'vitest';
import { compile } from '../../../shared/fhir/fhirpath/compile.ts';
import { interpret } from '../../../shared/fhir/fhirpath/interpret.ts';
import { toBoolean } from '../../../shared/fhir/fhirpath/item.ts';
import { triggerOf } from '../../../shared/fhir/fhirpath/trigger.ts';
import { loadDefinitions } from '../../../shared/fhir/model/load.ts';
import { Model } from '../../../shared/fhir/model/model.ts';
import { compileInvariant } from '../../../shared/fhir/validation/base/invariants.ts';
import { seededRandom } from '../../support/simulation.ts';

// The package reads a date without a time in the machine's zone.
process.env.TZ = 'UTC';

const model = new Model('R4', loadDefinitions('R4'));
const random = seededRandom(20261220);
const pick = (items) => items[Math.floor(random() * items.length)];
const DATES = ['2025', '2026', '2026-01', '2026-01-01', '2026-01-02'];
const INSTANTS = [
  '2026-01-01T10:00:00Z',
  '2026-01-01T10:00:00.5Z',
  '2026-01-01T11:00:00+02:00',
  '2026-01-02T09:00:00Z',
];

/** A random value of a type, made of the elements and strings that an expression mentions. */
function sample(type, expression, depth = 0) {
  if (type.definition.kind === 'primitive') {
    if (type.name === 'boolean') return random() < 0.5;
    if (/^(date|instant)/.test(type.name))
      return pick({ date: DATES, instant: INSTANTS }[type.name] ?? [...DATES, ...INSTANTS]);
    if (/int|decimal/i.test(type.name)) return pick([0, 1, 2, 101]);
    return pick([
      ...Array.from(expression.matchAll(/'([^'\\]+)'/g), ([, text]) => text),
      'a',
      'a.b',
      '1',
      'http://unitsofmeasure.org',
    ]);
  }
  const actual = type.definition.abstract ? model.type(pick(['Composition', 'MessageHeader', 'Patient'])) : type;
  const value = actual.definition.kind === 'resource' ? { resourceType: actual.name } : {};
  // The package orders quantities by value only when they are in UCUM units.
  if (/low <= high/.test(expression) && type.name === 'Quantity')
    Object.assign(value, { system: 'http://unitsofmeasure.org', code: 'g' });
  const density = pick([0.3, 0.6, 0.95]);
  for (const { name, repeats } of actual.elements) {
    const bare = name.replace('[x]', '');
    if (depth > 3 || !new RegExp(`\\b${bare}\\b`).test(expression) || random() > density) continue;
    const field = pick(actual.named(bare).slice(0, 8));
    const one = () => sample(field.type, expression, depth + 1);
    value[field.key] = repeats ? Array.from({ length: pick([1, 1, 2, 3]) }, one) : one();
  }
  return value;
}

/** Each invariant once, with a type that it stands on. */
const sites = new Map();
for (const [name, { invariants = [], abstract }] of Object.entries(model.definitions.types)) {
  const { elements } = model.type(name);
  for (const index of abstract ? [] : invariants) sites.set(index, name);
  for (const element of elements) {
    for (const index of element.invariants ?? []) sites.set(index, element.types.at(-1));
    for (const [type, indexes] of Object.entries(element.typeInvariants ?? {}))
      for (const index of indexes) sites.set(index, type);
  }
}

function outcome(evaluate, context, resource) {
  try {
    return String(toBoolean(evaluate(context, { context, resource, root: resource })));
  } catch {
    return 'undecided';
  }
}

test('compiled invariants agree with the fhirpath package on random resources', () => {
  const disagreements = [];
  const uncompiled = [];
  let seenBothWays = 0;
  for (const [index, typeName] of sites) {
    const { key, expression } = model.definitions.invariants[index];
    // These are written by hand, and have cases of their own.
    if (['dom-3', 'ref-1', 'ctm-1', 'txt-1', 'txt-2'].includes(key)) continue;
    let compiled = () => [];
    try {
      compiled = compile(expression, model);
    } catch {
      uncompiled.push(key);
      continue;
    }
    const reference = interpret(expression, model);
    const item = (type) => ({ value: sample(type, expression), type });
    const seen = new Set();
    for (let round = 0; round < 80; round++) {
      const context = item(model.type(typeName));
      const resource = typeName.includes('.') ? item(model.type(typeName.split('.')[0])) : context;
      const ours = outcome(compiled, context, resource);
      const theirs = outcome(reference, context, resource);
      if (ours === 'undecided' || theirs === 'undecided') continue;
      seen.add(ours === 'true');
      if (ours !== theirs) disagreements.push(`${key}: ${ours}, not ${theirs}, for ${JSON.stringify(context.value)}`);
    }
    if (seen.size === 2) seenBothWays++;
  }

  expect(disagreements.slice(0, 12)).toEqual([]);
  expect(uncompiled).toEqual(['sdf-8a']);
  expect(seenBothWays / sites.size).toBeGreaterThan(0.85);
});

test('an invariant that is skipped for want of its trigger would have been true', () => {
  const wronglySkipped = new Set();
  let triggered = 0;
  for (const [index, typeName] of sites) {
    const { key, expression } = model.definitions.invariants[index];
    const type = model.type(typeName);
    const fields = type.named(triggerOf(expression) ?? '');
    if (!fields?.length || ['dom-3', 'ref-1', 'ctm-1', 'sdf-8a'].includes(key)) continue;
    triggered++;
    const evaluate = compile(expression, model);
    for (let round = 0; round < 40; round++) {
      const context = { value: sample(type, expression), type };
      for (const field of fields) delete context.value[field.key];
      if (outcome(evaluate, context, context) === 'false') wronglySkipped.add(key);
    }
  }

  expect([...wronglySkipped]).toEqual([]);
  expect(triggered).toBeGreaterThan(50);
});

test('an expression that is not compiled is still evaluated', () => {
  const rule = compileInvariant({ key: 'x-1', human: '', expression: "name.family.upper() = 'NG'" }, model);
  const check = (family) => {
    const resource = { value: { resourceType: 'Patient', name: [{ family }] }, type: model.type('Patient') };
    return rule.check(resource, { resource, root: resource });
  };

  expect([check('Ng'), check('Other')]).toEqual([undefined, '']);
});
