import { isObject, type JsonObject } from '../../json/value.ts';
import type { ResourceReader } from '../../rosters/people/describe.ts';
import { visibleResources } from '../access/visible.ts';
import { type ApiResponse, type Call, textResponse } from '../http/http.ts';
import { isFirstPage } from '../http/pager.ts';
import { BOM, type Cell, csvLine } from './csv.ts';

/** A page of lines about rosters. It is served as Parameters, NDJSON or CSV. */
export interface Listing<Line extends object> {
  /** Of each line's parameter. */
  name: string;
  /** Entries go out as the text that was stored, and only in NDJSON. */
  lines: (Line & { member?: Buffer; previous?: Buffer })[];
  columns: Record<string, (line: Line) => Cell>;
  next?: string;
  /** Parameters that come before the lines. */
  head?: JsonObject;
}

export function formatOf({ url, headers }: Call): 'ndjson' | 'csv' | 'parameters' {
  const asked = url.searchParams.get('_format') ?? headers.accept ?? '';
  return asked.includes('ndjson') ? 'ndjson' : asked.includes('csv') ? 'csv' : 'parameters';
}

export function nextHeader(next: string | undefined): Record<string, string> {
  return next ? { link: `<${next}>; rel="next"` } : {};
}

export function toParameters(fields: object): JsonObject[] {
  return Object.entries(fields).flatMap<JsonObject>(([name, value]) => {
    if (typeof value === 'number') return { name, valueUnsignedInt: value };
    if (typeof value === 'boolean') return { name, valueBoolean: value };
    if (typeof value === 'string') return value ? { name, valueString: value } : [];
    const part = isObject(value) && !Buffer.isBuffer(value) ? toParameters(value) : [];
    return part.length > 0 ? { name, part } : [];
  });
}

export function listingResponse<Line extends object>(
  call: Call,
  { name, lines, columns, next, head = {} }: Listing<Line>,
): ApiResponse {
  const format = formatOf(call);
  if (format === 'ndjson')
    return textResponse(200, lines.map(jsonLine).join(''), {
      ...nextHeader(next),
      'content-type': 'application/x-ndjson',
    });
  if (format === 'csv') {
    // The pages join into one file.
    const start = isFirstPage(call) ? BOM + csvLine(Object.keys(columns)) : '';
    const text = lines.map((line) => csvLine(Object.values(columns).map((cell) => cell(line)))).join('');
    return textResponse(200, start + text, { ...nextHeader(next), 'content-type': 'text/csv; charset=utf-8' });
  }
  const parameter = [
    ...toParameters(head),
    ...lines.flatMap((line) => toParameters({ [name]: line })),
    ...(next ? [{ name: 'next', valueUri: next }] : []),
  ];
  return textResponse(
    200,
    JSON.stringify({ resourceType: 'Parameters', parameter: parameter.length > 0 ? parameter : undefined }),
    nextHeader(next),
  );
}

function jsonLine(line: object): string {
  const fields = Object.entries(line).flatMap(([name, value]) =>
    value === undefined ? [] : `"${name}":${Buffer.isBuffer(value) ? value.toString().trim() : JSON.stringify(value)}`,
  );
  return `{${fields}}\n`;
}

/** Names are shown where a read of their resource would be answered. */
export function readerFor(call: Call): ResourceReader {
  return async (keys) =>
    new Map((await visibleResources(call, keys)).map(({ key, text }) => [key, JSON.parse(text.toString())]));
}
