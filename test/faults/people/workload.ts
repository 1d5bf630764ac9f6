import { group, MEMBER_IDS, ndjson, times } from '../../support/data/resources.ts';
import { MARKER } from '../workload.ts';

export const PATIENTS = ['a', 'b', 'c'];
export const GROUPS = ['g', 'h'];
const NUMBERS = ['1', '2', '3'];
/** Five entries with this much space in each make a Group long enough for the members phase. */
const PADDING = ' '.repeat(3.3 * 2 ** 20);

const identifier = (number) => ({ system: MEMBER_IDS, value: `${MARKER}-${number}` });

/** Imports and edits in which member numbers pass from Patient to Patient, and now and then a stranger takes an id. */
export function randomSteps(random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const some = (items, chance) => items.filter(() => random() < chance);

  function patient(id) {
    const who = random() < 0.1 ? 'stranger' : 'own';
    const survivor = random() < 0.05 && pick(PATIENTS.filter((other) => other !== id));
    return {
      resourceType: 'Patient',
      id,
      // A stranger has no number, so that nothing speaks for them.
      ...(who === 'own' && random() < 0.8 && { identifier: [identifier(pick(NUMBERS))] }),
      name: [{ family: `${MARKER} ${who} ${id}` }],
      birthDate: who === 'own' ? '1950-01-01' : '1990-01-01',
      ...(survivor && { link: [{ type: 'replaced-by', other: { reference: `Patient/${survivor}` } }] }),
    };
  }

  const entries = () => [
    ...some(NUMBERS, 0.6).map((number) => ({ entity: { identifier: identifier(number) } })),
    ...some(PATIENTS, 0.15),
  ];

  function job(patients, groups, options = {}) {
    return { patients, files: [{ content: `${ndjson([...patients, ...groups])}\n` }], options };
  }

  function shortJob() {
    const guard = pick([{}, {}, {}, { dryRun: true }, { maxDrop: 40 }]);
    const groups = some(GROUPS, 0.4).map((id) => group(id, entries()));
    const patients = some(PATIENTS, pick([0, 0.5, 0.9])).map(patient);
    return job(patients, groups, { windowSize: pick([200, 4096]), batchSize: pick([1, 5000]), ...guard });
  }

  function longJob() {
    const members = [...NUMBERS.map((number) => ({ entity: { identifier: identifier(number) } })), 'a', 'b'];
    const text = JSON.stringify(group('g', members)).replaceAll('{"entity"', `{${PADDING}"entity"`);
    return job(some(PATIENTS, 0.5).map(patient), [text]);
  }

  function edit() {
    const id = pick(GROUPS);
    const member = { entity: { identifier: identifier(pick(NUMBERS)) } };
    const parameter = [
      { name: 'memberId', valueIdentifier: member.entity.identifier },
      { name: 'providerNpi', valueIdentifier: { value: '1234567893' } },
    ];
    const call = pick([
      ['PUT', `Group/${id}`, group(id, [member, ...entries()])],
      ['PUT', `Group/${id}?maxDrop=40`, group(id, entries())],
      ['POST', `Group/${id}/$add`, group('x', [member])],
      ['POST', `Group/${id}/$member-add`, { resourceType: 'Parameters', parameter }],
    ]);
    return { call: [...call, { prefer: 'respond-async' }] };
  }

  const first = job(
    some(PATIENTS, 0.5).map(patient),
    GROUPS.map((id) => group(id, entries())),
  );
  const steps = times(pick([2, 3, 4]), () => (random() < 0.25 ? edit() : shortJob()));
  if (random() < 0.015) steps.splice(1, 0, longJob());
  return [first, ...steps];
}
