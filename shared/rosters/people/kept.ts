import { type JsonObject, objectsIn } from '../../json/value.ts';

/** On a Patient, a cell that `--keep-column` carries into the lists. It is not in the Group, so it changes no roster. */
const KEPT_CELL = 'https://rosterline.invalid/fhir/StructureDefinition/kept-cell';

/** Cells by their header. */
export type Kept = Record<string, string>;

export function keptExtensions(kept: Kept): JsonObject[] {
  return Object.entries(kept).map(([header, value]) => ({
    url: KEPT_CELL,
    extension: [
      { url: 'header', valueString: header },
      { url: 'value', valueString: value },
    ],
  }));
}

/** Undefined if the Patient has none. */
export function keptIn(patient: JsonObject): Kept | undefined {
  const cells = new Map<string, string>();
  for (const { url, extension } of objectsIn(patient.extension)) {
    if (url !== KEPT_CELL) continue;
    const parts = objectsIn(extension);
    const header = parts.find((part) => part.url === 'header')?.valueString;
    const value = parts.find((part) => part.url === 'value')?.valueString;
    if (typeof header === 'string' && typeof value === 'string') cells.set(header, value);
  }
  return cells.size > 0 ? Object.fromEntries(cells) : undefined;
}

export function keptCell(kept: Kept | undefined, header: string): string | undefined {
  return kept && Object.hasOwn(kept, header) ? kept[header] : undefined;
}

/** A kept column's heading, beside a list's own. One of digits is marked too, since an object would put it first. */
export function keptHeading(header: string, own: object): string {
  const isTaken = Object.keys(own).some((heading) => heading.toLowerCase() === header.toLowerCase());
  return isTaken || /^\d+$/.test(header) ? `${header} (kept)` : header;
}
