import type { Field } from '../../model/model.ts';
import type { Catalog } from '../catalog.ts';
import { BY_URL, type Constraint, type Discriminator } from '../constraint.ts';
import { breach, type Depth, notChecked, type Run } from '../run.ts';
import { sliceTest, type Test } from './discriminator.ts';
import { checkAt, type IndexedItem, isPartial, type ListCheck, type Site } from './lists.ts';

interface Slice {
  label: string;
  /** Whether an item is in it. Undefined if that cannot be told. */
  test: Test | undefined;
  min: number | undefined;
  check: ListCheck | undefined;
}

/** An element's slices, compiled. */
interface Sliced {
  field: Field;
  slices: Slice[];
  rules: string;
  ordered: boolean;
  /** Whether the slicing restricts where items may be: it is closed, open only at the end, or ordered. */
  restrictsItems: boolean;
  /** Whether an item that fits two slices is reported. */
  isExclusive: boolean;
}

/** What the check of slices needs from the profile compiler. */
export interface SliceCompiler {
  catalog: Catalog;
  depth: Depth;
  listCheck(constraint: Constraint, site: Site): ListCheck | undefined;
}

/** In place of a slice's index, for an item that is in none. */
const NO_SLICE = -1;

/** https://hl7.org/fhir/R4/profiling.html#slicing. Sorts an element's items into its slices, and checks each slice. */
export function slicesCheck(constraint: Constraint, site: Site, compiler: SliceCompiler): ListCheck | undefined {
  const sliced = compileSlices(constraint, site, compiler);
  const { field, slices } = sliced;
  if (slices.length === 0) return undefined;
  const checksPositions = sliced.restrictsItems && slices.every(({ test }) => test);
  return (items, run) => {
    if (isPartial(field, run)) {
      notChecked(run, 'its slices, in a Group this large', field.name);
      return;
    }
    const sliceIndexes = items.map((indexed) => findSlice(sliced, indexed, run));
    checkEachSlice(sliced, items, sliceIndexes, run);
    if (checksPositions) checkPositions(sliced, items, sliceIndexes, run);
  };
}

function compileSlices({ slices = {}, slicing }: Constraint, site: Site, compiler: SliceCompiler): Sliced {
  const { field, fields } = site;
  const implied = impliedDiscriminators(field);
  const discriminators = slicing?.discriminators.length ? slicing.discriminators : (site.discriminators ?? implied);
  const { rules = 'open', ordered = false } = slicing ?? {};
  const restrictsItems = rules !== 'open' || ordered;
  // Types and extension URLs cannot overlap.
  const isExclusive = compiler.depth.thorough && implied.length === 0 && Object.keys(slices).length > 1;

  const compiled: Slice[] = [];
  for (const [name, slice] of Object.entries(slices)) {
    const label = site.slice ? `${site.slice}/${name}` : name;
    const test = choiceTest(site, name, slice) ?? sliceTest(compiler.catalog, slice, discriminators);
    const check = compiler.listCheck(slice, { field, fields, slice: label, discriminators });
    if (check || restrictsItems || isExclusive) compiled.push({ label, test, min: slice.min, check });
  }
  return { field, slices: compiled, rules, ordered, restrictsItems, isExclusive };
}

/** A profile need not say how a choice or a list of extensions is sliced. */
function impliedDiscriminators(field: Field): Discriminator[] {
  if (field.isChoice) return [{ type: 'type', path: '$this' }];
  return field.type.name === 'Extension' ? [BY_URL] : [];
}

/** A choice's slice may give its type by its name alone, as `valueQuantity` does. */
function choiceTest({ field, fields }: Site, name: string, slice: Constraint): Test | undefined {
  if (!field.isChoice || slice.types) return undefined;
  const named = fields.find(({ key }) => key === name);
  return named && ((item) => item.type === named.type);
}

/** The index of the first slice that an item fits. */
function findSlice({ field, slices, isExclusive }: Sliced, indexed: IndexedItem, run: Run): number {
  const fitting = slices.filter(({ test }) => test?.(indexed.item, run));
  if (isExclusive && fitting.length > 1) {
    const detail = `They are ${fitting.map(({ label }) => label).join(' and ')}.`;
    checkAt(run, field, indexed, () => breach(run, 'profile-structure', 'is in more than one slice', detail));
  }
  const [first] = fitting;
  return first ? slices.indexOf(first) : NO_SLICE;
}

function checkEachSlice(sliced: Sliced, items: IndexedItem[], sliceIndexes: number[], run: Run): void {
  for (const [sliceIndex, { label, test, min, check }] of sliced.slices.entries()) {
    if (test) {
      if (!check) continue;
      const inSlice = items.filter((_, position) => sliceIndexes[position] === sliceIndex);
      check(inSlice, run);
    } else if (items.length > 0 && (check || sliced.restrictsItems)) {
      notChecked(run, `the slice ${label}, whose items cannot be told from the others`, sliced.field.name);
    } else if (min) {
      // With no items at all, a required slice is missing whatever its discriminator is.
      check?.([], run);
    }
  }
}

function checkPositions(sliced: Sliced, items: IndexedItem[], sliceIndexes: number[], run: Run): void {
  for (const [position, indexed] of items.entries()) {
    const problem = positionProblem(sliced, sliceIndexes, position);
    if (!problem) continue;
    const detail = `The slices are ${sliced.slices.map(({ label }) => label).join(', ')}.`;
    checkAt(run, sliced.field, indexed, () => breach(run, 'profile-structure', problem, detail));
  }
}

function positionProblem({ rules, ordered }: Sliced, sliceIndexes: number[], position: number): string | undefined {
  const own = sliceIndexes[position] ?? NO_SLICE;
  if (own === NO_SLICE) return rules === 'closed' ? 'is in none of the slices of a closed slicing' : undefined;
  const previous = sliceIndexes[position - 1] ?? 0;
  const followsLaterSlice = ordered && own < previous;
  const followsUnsliced = rules === 'openAtEnd' && previous === NO_SLICE;
  return followsLaterSlice || followsUnsliced ? 'is out of the order of the slices' : undefined;
}
