import { loadDefinitions } from '../fhir/model/load.ts';
import { Model } from '../fhir/model/model.ts';
import { resourceFilter } from '../fhir/search/criteria.ts';
import { keptKeys, withKeys } from '../fhir/search/elements.ts';
import type { FhirVersion } from '../fhir/version.ts';
import type { JobContext } from '../jobs/job.ts';
import { type StoredResource, type StoredRow, textOfStored, toStored } from '../resources/read.ts';
import { readShell } from '../rosters/versions/versions.ts';
import type { RunningExport } from './request.ts';

/** Gives what is exported of a row, or undefined if it is filtered out. */
type Shaper = (row: StoredRow) => Promise<StoredResource['content']>;

const models = new Map<FhirVersion, Model>();

function modelOf(version: FhirVersion): Model {
  const model = models.get(version) ?? new Model(version, loadDefinitions(version));
  models.set(version, model);
  return model;
}

/** Applies `_typeFilter` and `_elements` to the live rows of a type. Undefined if the export has neither for it. */
export function shaperFor(
  { platform, job }: JobContext,
  { filters, elements }: RunningExport,
  typeName: string,
): Shaper | undefined {
  const criteria = filters?.[typeName];
  if (!criteria && !elements) return undefined;

  const model = modelOf(job.options.fhirVersion);
  const type = model.resourceType(typeName);
  const matches = criteria ? resourceFilter(model, criteria) : undefined;
  const isKept = elements && type ? keptKeys(type, elements) : undefined;

  // A Group may be far larger than memory. So only its shell is filtered, and one whose lists are wanted goes out whole.
  const isGroup = typeName === 'Group';
  const wantsLists = !isKept || isKept('member') || isKept('contained');

  return async (row) => {
    const stored = toStored(row);
    const text = isGroup ? await readShell(platform, row.data) : await textOfStored(platform, stored);
    if (!text) return undefined;
    if (matches && !matches(JSON.parse(text.toString()))) return undefined;
    if (isGroup && wantsLists) return stored?.content;
    return isKept ? withKeys(text, isKept) : text;
  };
}
