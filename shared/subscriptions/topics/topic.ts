import type { Principal } from '../../auth/principal.ts';
import type { EventKind, LoggedEvent } from '../../events/log.ts';
import type { JsonObject } from '../../json/value.ts';
import type { Platform } from '../../platform/ports.ts';

/**
 * All that depends on what an event is about. A topic is given only events of its own kind, and only filters that it
 * parsed itself. Events and filters are stored as JSON.
 */
export interface Topic<Event extends LoggedEvent = LoggedEvent, Filter = unknown> {
  kind: EventKind<Event>;
  /** The canonical URL, which a Subscription gives as its `criteria`. Its last segment is the id of its resource. */
  url: string;
  title: string;
  /** The SubscriptionTopic's triggers, filters and shape, each made by `topicElement`. */
  elements: JsonObject[];

  /** Reads one filter extension of a Subscription. It throws a `RequestError` for text that it does not support. */
  parseFilters(text: string): Filter[];
  passes(filter: Filter, event: Event): boolean;
  /** Adds what filters need and the log does not hold. */
  withFilterFields?(platform: Platform, event: Event): Promise<Event>;
  /** Drops what only filters need, before a subscription stores the event under its number. */
  withoutFilterFields?(event: Event): Event;

  /** Throws a `RequestError` if this client may not use the topic, or may not use it with these filters. */
  requireAccess(principal: Principal, filters: Filter[]): void;
  /** It is asked when an event is numbered, and again when the event is sent or replayed. */
  mayHear(principal: Principal, event: Event): boolean;

  /** What a notification says of an event, unless its content is `empty`. `base` is the API's base URL. */
  describe(event: Event, base: string): EventDescription;
  /** The event's entry in the notification Bundle. `isLeftOut` says that its resource was wanted and is not included. */
  bundleEntry(event: Event, base: string, isLeftOut: boolean): JsonObject;
  /** The text for a `full-resource` notification. Undefined if there is none, or if it is longer than `maxBytes`. */
  readResource?(platform: Platform, event: Event, maxBytes: number): Promise<Buffer | undefined>;
}

export interface EventDescription {
  /** The URL of what the event is about. */
  focus: string;
  /** A complex extension, with one part for each fact. */
  details: { url: string; extension: JsonObject[] };
}
