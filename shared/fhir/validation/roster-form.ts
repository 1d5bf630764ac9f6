import { isObject, type JsonObject, quote } from '../../json/value.ts';
import { errorFinding, type Finding } from '../finding.ts';
import { isValidPrimitive, PRIMITIVES } from './base/primitives.ts';
import { MAX_FINDINGS } from './trail.ts';

/** What an element must be. An object may have other elements too. `[form]` is an array whose items have that form. */
type Form = 'string' | 'boolean' | 'dateTime' | [Form] | { [name: string]: Form };

const IDENTIFIER: Form = { system: 'string', value: 'string' };
const REFERENCE: Form = { reference: 'string', identifier: IDENTIFIER };
const ROSTER: Form = {
  identifier: [IDENTIFIER],
  managingEntity: REFERENCE,
  member: [
    {
      entity: REFERENCE,
      inactive: 'boolean',
      period: { start: 'dateTime', end: 'dateTime' },
      extension: [{ url: 'string', valueReference: REFERENCE }],
    },
  ],
};

/** Null cannot be taken to say that these are absent: the roster would be empty, or an entry would mean nobody. */
const NEEDED = ['member', 'entity'];
const WHY = 'Diffs and grants rest on it.';

/** A name without its case, its separators and a plural s, so that `Members` is seen to mean `member`. */
const loosely = (name: string): string => name.toLowerCase().replace(/[\s_-]|s$/g, '');

function isOfType(value: unknown, type: 'string' | 'boolean' | 'dateTime'): boolean {
  if (type !== 'dateTime') return typeof value === type;
  return PRIMITIVES.dateTime !== undefined && isValidPrimitive(PRIMITIVES.dateTime, value);
}

/** What diffs and grants rely on in a Group. It is checked at every level, and cannot be allowed. */
export function checkRosterForm(group: JsonObject): Finding[] {
  const findings: Finding[] = [];
  const steps: (string | number)[] = [];

  function fault(problem: string, detail: string): void {
    const path = `Group${steps.map((step) => (typeof step === 'number' ? `[${step}]` : `.${step}`)).join('')}`;
    if (findings.length < MAX_FINDINGS) findings.push(errorFinding('roster', path, problem, `${detail} ${WHY}`));
  }

  function checkAt(step: string | number, value: unknown, form: Form | undefined): void {
    steps.push(step);
    if (form) check(value, form);
    steps.pop();
  }

  function check(value: unknown, form: Form): void {
    if (typeof form === 'string') {
      if (!isOfType(value, form)) fault(`is not a ${form}`, `Found ${quote(value)}.`);
    } else if (Array.isArray(form)) {
      checkItems(value, form[0]);
    } else if (!isObject(value)) {
      fault('is not an object', `Found ${quote(value)}.`);
    } else {
      checkElements(value, form);
    }
  }

  function checkItems(value: unknown, itemForm: Form): void {
    if (!Array.isArray(value)) {
      fault('must be an array', `Found ${quote(value)}.`);
      return;
    }
    for (const [index, item] of value.entries()) checkAt(index, item, itemForm);
  }

  function checkElements(value: JsonObject, form: Record<string, Form>): void {
    for (const name in value) {
      if (Object.hasOwn(form, name)) {
        if (value[name] !== null || NEEDED.includes(name)) checkAt(name, value[name], form[name]);
        continue;
      }
      if (name.startsWith('_')) continue;
      const meant = Object.keys(form).find((known) => loosely(known) === loosely(name));
      if (meant) fault(`has ${meant} misspelt`, `Found ${quote(name)}.`);
    }
    if (form.entity && value.entity === undefined) {
      steps.push('entity');
      fault('is missing', 'It is required.');
      steps.pop();
    }
  }

  check(group, ROSTER);
  return findings;
}
