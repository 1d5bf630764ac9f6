import { isObject, type JsonObject, printable } from '../../../json/value.ts';
import { interpret } from '../../fhirpath/interpret.ts';
import type { Evaluate, Item } from '../../fhirpath/item.ts';
import type { FhirType } from '../../model/model.ts';
import { spanOf } from '../../values/dates.ts';
import { breach, type Check, notChecked, type Run } from '../run.ts';

const UCUM = 'http://unitsofmeasure.org';

type Side = 'min' | 'max';

/** Whether an item with a value is beyond a bound. Undefined where the two cannot be compared. */
type IsOutside = (item: Item, run: Run) => boolean | undefined;

/** `minValue[x]` or `maxValue[x]`. */
export function boundCheck(side: Side, bound: unknown, type: FhirType): Check | undefined {
  const isOutside = boundTest(side, bound, type);
  if (!isOutside) return undefined;
  const shown = printable(isObject(bound) ? `${bound.value} ${bound.code ?? bound.unit}` : `${bound}`);
  const problem = `is ${side === 'min' ? 'under' : 'over'} its limit of ${shown}`;
  return (item, run) => {
    if (item.value === undefined) return;
    const outside = isOutside(item, run);
    if (outside === undefined) notChecked(run, `its ${side}Value of ${shown}, which a value cannot be compared with`);
    else if (outside) breach(run, 'profile-value', problem, '');
  };
}

/** Undefined if the bound is not about this type. On a choice, a bound is about the types of its own kind. */
function boundTest(side: Side, bound: unknown, type: FhirType): IsOutside | undefined {
  if (['date', 'dateTime', 'instant'].includes(type.name)) return dateTest(side, bound);
  if (isObject(bound)) return type.isA('Quantity') ? quantityTest(side, bound, type) : undefined;
  const isNumber = ['decimal', 'integer', 'integer64'].some((name) => type.isA(name));
  if (isNumber) return ({ value }) => isBeyond(side, Number(value), Number(bound));
  if (type.name === 'time') return ({ value }) => isBeyond(side, `${value}`, `${bound}`);
  return undefined;
}

function isBeyond(side: Side, value: number | string, limit: number | string): boolean {
  return side === 'min' ? value < limit : value > limit;
}

function dateTest(side: Side, bound: unknown): IsOutside {
  const limit = spanOf(bound);
  return ({ value }) => {
    const span = spanOf(value);
    if (!span || !limit) return undefined;
    return side === 'min' ? span.to <= limit.from : span.from >= limit.to;
  };
}

function quantityTest(side: Side, bound: JsonObject, type: FhirType): IsOutside {
  const acrossUnits = ucumComparison(side, bound, type);
  return (item, { scope }) => {
    const { value } = item;
    if (!isObject(value) || value.value === undefined) return false;
    const hasSameUnit = value.system === bound.system && (value.code ?? value.unit) === (bound.code ?? bound.unit);
    if (hasSameUnit) return isBeyond(side, Number(value.value), Number(bound.value));
    if (!acrossUnits || value.system !== UCUM) return undefined;
    try {
      const [result] = acrossUnits(item, { ...scope, context: item });
      return result?.value === undefined ? undefined : Boolean(result.value);
    } catch {
      return undefined;
    }
  };
}

/** The `fhirpath` package converts between UCUM's units. Undefined unless the bound has one that can be quoted. */
function ucumComparison(side: Side, bound: JsonObject, type: FhirType): Evaluate | undefined {
  if (bound.system !== UCUM || !/^[^'\\]+$/.test(`${bound.code}`)) return undefined;
  const operator = side === 'min' ? '<' : '>';
  return interpret(`$this ${operator} ${Number(bound.value)} '${bound.code}'`, type.model);
}
