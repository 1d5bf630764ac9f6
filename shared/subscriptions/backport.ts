/** Names from the Subscriptions R5 Backport (https://hl7.org/fhir/uv/subscriptions-backport/) and Da Vinci ATR. */
export const BACKPORT = 'http://hl7.org/fhir/uv/subscriptions-backport/StructureDefinition/';
export const FILTER_CRITERIA = `${BACKPORT}backport-filter-criteria`;
export const PAYLOAD_CONTENT = `${BACKPORT}backport-payload-content`;
export const HEARTBEAT_PERIOD = `${BACKPORT}backport-heartbeat-period`;
export const TIMEOUT = `${BACKPORT}backport-timeout`;
export const MAX_COUNT = `${BACKPORT}backport-max-count`;
export const CHANNEL_TYPE = `${BACKPORT}backport-channel-type`;

/** Some clients have the same extensions under this. */
export const CROSS_VERSION = 'http://hl7.org/fhir/5.0/subscriptions-backport/';

export const ATR_TOPIC = 'http://hl7.org/fhir/us/davinci-atr/SubscriptionTopic/atr-list-change';

/** Rosterline's own names. They only identify, under a top-level domain that nobody can come to own. */
export const ROSTERLINE = 'https://rosterline.invalid/fhir/';
export const SIGNING_SECRET = `${ROSTERLINE}StructureDefinition/signing-secret`;
export const PROCESS_MESSAGE = `${ROSTERLINE}StructureDefinition/process-message`;
export const EVENTS_DELIVERED = `${ROSTERLINE}StructureDefinition/events-delivered`;
