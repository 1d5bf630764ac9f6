/** Carries a listing's warnings, since NDJSON and CSV have no place for them. Each is percent-encoded, and commas part them. */
export const WARNING_HEADER = 'rosterline-warning';

export function warningHeader(warnings: string[] = []): Record<string, string> {
  if (warnings.length === 0) return {};
  return { [WARNING_HEADER]: warnings.map((warning) => encodeURIComponent(warning.toWellFormed())).join(',') };
}

export function warningsIn(headers: Headers): string[] {
  const header = headers.get(WARNING_HEADER);
  if (!header) return [];
  return header.split(',').map((warning) => decodeURIComponent(warning.trim()));
}
