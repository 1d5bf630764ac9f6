/** Names from the Subscriptions R5 Backport (https://hl7.org/fhir/uv/subscriptions-backport/) and Da Vinci ATR. */
export const BACKPORT = 'http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/';
export const FILTER_CRITERIA = `${BACKPORT}backport-filter-criteria`;
export const PAYLOAD_CONTENT = `${BACKPORT}backport-payload-content`;

export const ATR_TOPIC = 'http://hl7.org/fhir/us/davinci-atr/SubscriptionTopic/atr-list-change';
