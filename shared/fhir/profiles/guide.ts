import { isObject, objectsIn } from '../../json/value.ts';
import type { Guide, Item } from '../fhirpath/item.ts';
import { Unsupported } from '../fhirpath/parse.ts';
import { withoutVersion } from '../model/source.ts';
import type { Catalog } from './catalog.ts';
import { sliceTest, type Test } from './checks/discriminator.ts';
import { BY_URL, type Constraint, constraintsIn } from './constraint.ts';
import type { Run } from './run.ts';

/** The systems and codes of a coded value. A plain code has no system. */
function codingsOf({ value }: Item): { system?: unknown; code?: unknown }[] {
  if (!isObject(value)) return [{ code: value }];
  // A CodeableReference has its concept one level down.
  const { concept = value } = value;
  return isObject(concept) && 'coding' in concept ? objectsIn(concept.coding) : objectsIn([concept]);
}

/** Whether a coded value is in a value set. Undefined where that takes a code system that is not at hand. */
export function isMember(catalog: Catalog, url: string, item: Item): boolean | undefined {
  const known = catalog.codesOf(url);
  if (!known) return undefined;
  let isUncertain = false;
  for (const { system, code } of codingsOf(item)) {
    if (code === undefined) continue;
    // A plain code may be of any of the value set's systems.
    const systems = isObject(item.value) ? [system] : known.keys();
    for (const candidate of systems) {
      if (!known.has(candidate)) continue;
      const codes = known.get(candidate);
      if (!codes) isUncertain = true;
      else if (codes.has(code)) return true;
    }
  }
  return isUncertain ? undefined : false;
}

/** Makes what an invariant may ask of the loaded profiles and value sets. */
export function guidesOf(catalog: Catalog): (run: Run) => Guide {
  const tests = new Map<string, Test | undefined>();

  /** Undefined unless just one element of the profile has a slice of this name. */
  function findTest(url: string, name: string): Test | undefined {
    const profile = catalog.referenced(url);
    if (!profile) return undefined;
    const hasSlice = ({ slices = {} }: Constraint): boolean => Object.hasOwn(slices, name);
    const [element, ...others] = constraintsIn(catalog.rootOf(profile)).filter(hasSlice);
    const slice = element?.slices?.[name];
    if (!slice || others.length > 0) return undefined;
    const discriminators = element.slicing?.discriminators ?? [];
    return sliceTest(catalog, slice, discriminators.length > 0 ? discriminators : [BY_URL]);
  }

  return (run) => ({
    profile: run.profile,
    isMember: (item, url) => isMember(catalog, withoutVersion(url), item),
    slice(items, url, name) {
      const key = `${url} ${name}`;
      if (!tests.has(key)) tests.set(key, findTest(url, name));
      const test = tests.get(key);
      if (!test) throw new Unsupported('The slice cannot be told.');
      return items.filter((item) => test(item, run));
    },
  });
}
