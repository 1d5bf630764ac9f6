import type { JsonObject } from '../json/value.ts';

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

export function operationOutcome(severity: 'error' | 'information', code: string, text: string): JsonObject {
  return { resourceType: 'OperationOutcome', issue: [{ severity, code, details: { text }, diagnostics: text }] };
}
