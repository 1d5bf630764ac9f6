import { isObject, type JsonObject, objectsIn, printable } from '../json/value.ts';

/** A request that cannot be met. It is answered with this status and an OperationOutcome. */
export class RequestError extends Error {
  override name = 'RequestError';
  readonly status: number;
  /** From https://hl7.org/fhir/R4/valueset-issue-type.html */
  readonly code: string;

  constructor(status: number, code: string, message: string) {
    super(message);
    this.status = status;
    this.code = code;
  }
}

export function operationOutcome(
  severity: 'error' | 'warning' | 'information',
  code: string,
  text: string,
): JsonObject {
  return { resourceType: 'OperationOutcome', issue: [{ severity, code, details: { text }, diagnostics: text }] };
}

const LONGEST_TEXT = 300;

/** What somebody else's OperationOutcome says, as a sentence that is safe to show. */
export function outcomeText({ issue }: JsonObject): string {
  const text = objectsIn(issue).map(issueText).join('; ');
  const shortened = text.length > LONGEST_TEXT ? `${text.slice(0, LONGEST_TEXT)}…` : text;
  return `It says ${printable(JSON.stringify(shortened))}.`;
}

/** The severity, and then the issue's own words, or its code if it has none. */
function issueText({ severity, code, diagnostics, details }: JsonObject): string {
  const detailsText = isObject(details) ? details.text : undefined;
  const words = [detailsText, diagnostics].filter(Boolean);
  const parts = words.length > 0 ? [severity, ...words] : [severity, code];
  return parts.filter((part) => typeof part === 'string').join(': ');
}
