import { loadDefinitions } from '../fhir/model/load.ts';
import { Model } from '../fhir/model/model.ts';
import { resourceFilter } from '../fhir/search/criteria.ts';
import { keptKeys, withKeys } from '../fhir/search/elements.ts';
import type { JobContext } from '../jobs/job.ts';
import { type StoredResource, type StoredRow, textOfStored, toStored } from '../resources/read.ts';
import { readShell } from '../rosters/versions/versions.ts';
import type { RunningExport } from './request.ts';

type Shaper = (row: StoredRow) => Promise<StoredResource['content']>;

const models = new Map<string, Model>();

/** Applies `_typeFilter` and `_elements` to the live rows of a type. Undefined if neither has any say. */
export function shaperFor(
  { platform, job }: JobContext,
  { filters, elements }: RunningExport,
  name: string,
): Shaper | undefined {
  const lists = filters?.[name];
  if (!lists && !elements) return undefined;
  const { fhirVersion } = job.options;
  const model = models.get(fhirVersion) ?? new Model(fhirVersion, loadDefinitions(fhirVersion));
  models.set(fhirVersion, model);
  const type = model.resourceType(name);
  const [passes, isKept] = [lists && resourceFilter(model, lists), elements && type && keptKeys(type, elements)];

  return async (row) => {
    const stored = toStored(row);
    // A Group may be far larger than memory, so one whose lists are wanted goes out whole.
    const text = name === 'Group' ? await readShell(platform, row.data) : await textOfStored(platform, stored);
    if (!text || passes?.(JSON.parse(text.toString())) === false) return undefined;
    if (name === 'Group' && (!isKept || isKept('member') || isKept('contained'))) return stored?.content;
    return isKept ? withKeys(text, isKept) : text;
  };
}
