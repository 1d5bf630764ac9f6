import { RequestError } from '../fhir/operation-outcome.ts';

export const HOW_TO_MEND = 'Import it again to mend it, or delete it.';
export const HOW_TO_RESTORE = 'Restore the store from a copy, or import your files into a new one.';

/** The stored text of a resource cannot be read. Trying again does not help. */
export class DamagedError extends RequestError {
  override name = 'DamagedError';

  constructor(key: string) {
    super(
      500,
      'exception',
      `${key} is damaged in the store. ${HOW_TO_MEND} "rosterline check" lists all that is damaged.`,
    );
  }

  /** A search or an export comes across other people's resources, whose ids are not for a client to know. */
  toldTo(client: string | undefined): RequestError {
    if (client === undefined) return this;
    const message =
      'A resource that may belong in this answer is damaged in the store. Ask the operator to run "rosterline check".';
    return new RequestError(this.status, this.code, message);
  }
}
