import { isObject, type JsonObject } from '../../json/value.ts';
import type { ResourceReader } from '../../rosters/people/describe.ts';
import { visibleResources } from '../access/visible.ts';
import { type ApiResponse, type Call, textResponse } from '../http/http.ts';
import { isFirstPage, PAGING } from '../http/pager.ts';
import { flagIn } from '../http/query.ts';
import { BOM, type Cell, csvLine } from './csv.ts';
import { warningHeader } from './warning-header.ts';

/** The parameters that every listing takes. */
export const LISTING = ['plain', ...PAGING];

/** A page of lines about rosters. It is served as Parameters, NDJSON or CSV. */
export interface Listing<Line extends object> {
  /** The name of each line's parameter. */
  name: string;
  /** Entries go out as the text that was stored, and only in NDJSON. */
  lines: (Line & { member?: Buffer; previous?: Buffer })[];
  columns: Record<string, (line: Line) => Cell>;
  next?: string;
  /** Parameters that come before the lines. */
  head?: object;
  /** Sentences that say why the answer may not be what was meant. They are in a header, and in Parameters too. */
  warnings?: string[];
  /** Whether its CSV is plain even without `plain=true`. See `csvLine`. */
  isPlain?: boolean;
}

export function formatOf({ url, headers }: Call): 'ndjson' | 'csv' | 'parameters' {
  const asked = url.searchParams.get('_format') ?? headers.accept ?? '';
  if (asked.includes('ndjson')) return 'ndjson';
  if (asked.includes('csv')) return 'csv';
  return 'parameters';
}

export function nextHeader(next: string | undefined): Record<string, string> {
  return next ? { link: `<${next}>; rel="next"` } : {};
}

export function nextParameters(next: string | undefined): JsonObject[] {
  return next ? [{ name: 'next', valueUri: next }] : [];
}

export function warningParameters(warnings: string[] = []): JsonObject[] {
  return warnings.map((valueString) => ({ name: 'warning', valueString }));
}

/** A parameter for each field that has a value. */
export function toParameters(fields: object): JsonObject[] {
  const parameters = Object.entries(fields).map(([name, value]) => toParameter(name, value));
  return parameters.filter((parameter) => parameter !== undefined);
}

function toParameter(name: string, value: unknown): JsonObject | undefined {
  if (typeof value === 'number') return { name, valueUnsignedInt: value };
  if (typeof value === 'boolean') return { name, valueBoolean: value };
  if (typeof value === 'string' && value !== '') return { name, valueString: value };
  if (!isObject(value) || Buffer.isBuffer(value)) return undefined;
  const part = toParameters(value);
  return part.length > 0 ? { name, part } : undefined;
}

export function listingResponse<Line extends object>(call: Call, listing: Listing<Line>): ApiResponse {
  const headers = { ...nextHeader(listing.next), ...warningHeader(listing.warnings) };
  switch (formatOf(call)) {
    case 'ndjson':
      return textResponse(200, listing.lines.map(jsonLine).join(''), {
        ...headers,
        'content-type': 'application/x-ndjson',
      });
    case 'csv':
      return textResponse(200, csvText(call, listing), { ...headers, 'content-type': 'text/csv; charset=utf-8' });
    case 'parameters':
      return textResponse(200, parametersText(listing), headers);
  }
}

function jsonLine(line: { member?: Buffer; previous?: Buffer }): string {
  // Only an entry's text needs the slow way.
  if (line.member === undefined && line.previous === undefined) return `${JSON.stringify(line)}\n`;
  const properties: string[] = [];
  for (const [name, value] of Object.entries(line)) {
    if (value === undefined) continue;
    const text = Buffer.isBuffer(value) ? value.toString().trim() : JSON.stringify(value);
    properties.push(`"${name}":${text}`);
  }
  return `{${properties.join(',')}}\n`;
}

function csvText<Line extends object>(call: Call, listing: Listing<Line>): string {
  const { lines, columns } = listing;
  const isPlain = flagIn(call.url.searchParams, 'plain') || listing.isPlain;
  // Only the first page has the headings, so that the pages join into one file.
  const headings = isFirstPage(call) ? BOM + csvLine(Object.keys(columns)) : '';
  const cellReaders = Object.values(columns);
  const rows = lines.map((line) =>
    csvLine(
      cellReaders.map((cellOf) => cellOf(line)),
      isPlain,
    ),
  );
  return headings + rows.join('');
}

function parametersText<Line extends object>({ name, lines, next, head = {}, warnings }: Listing<Line>): string {
  const parameter = [
    ...toParameters(head),
    ...warningParameters(warnings),
    ...lines.flatMap((line) => toParameter(name, line) ?? []),
    ...nextParameters(next),
  ];
  return JSON.stringify({ resourceType: 'Parameters', parameter: parameter.length > 0 ? parameter : undefined });
}

/** Reads the resources that names come from. A name is shown only where a read of its resource would be answered. */
export function readerFor(call: Call): ResourceReader {
  return async (keys) => {
    const found = await visibleResources(call, keys);
    return new Map(found.map(({ key, text }) => [key, JSON.parse(text.toString())]));
  };
}
