import { createValidator } from '../../shared/fhir/validation/validator.ts';

const validate = createValidator('strict');

/** What our own validator finds in something that we send, beyond that the Backport's profiles are not loaded. */
export const faultsOf = (resource) =>
  validate(resource).filter(({ once, detail }) => !(once && detail.includes('/subscriptions-backport/')));
