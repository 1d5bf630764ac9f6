import { textOf } from '../../fhir/values/parameters.ts';
import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { ROSTER_CHANGE, type RosterChange, readChange } from '../topics/roster/change.ts';

/** An `empty` notification gives only the number. */
export interface ReceivedEvent {
  number: string;
  /** The URL of what the event is about, such as a Group. */
  focus?: string;
  /** For an event of a roster. */
  change?: RosterChange;
  /** For an event of any other topic: the text of each fact, by its name. */
  details?: Record<string, string | undefined>;
}

/** A notification as its subscriber sees it. */
export interface Notification {
  bundle: JsonObject;
  /** `handshake`, `heartbeat` or `event-notification`. */
  type: string;
  subscription: string;
  events: ReceivedEvent[];
}

/** Reads the body of either channel. Undefined for anything that is not a notification. */
export function readNotification(body: string): Notification | undefined {
  let bundle: unknown;
  try {
    bundle = JSON.parse(body);
  } catch {
    return undefined;
  }
  if (!isObject(bundle)) return undefined;
  // A message has its header first, and then the notification. A notification has its status first.
  const history = bundle.type === 'message' ? resourceAt(bundle, 1) : bundle;
  const status = resourceAt(history, 0);
  if (!isObject(status) || status.resourceType !== 'Parameters') return undefined;
  const { type = '', subscription = '' } = valuesOf(status.parameter);
  const events = objectsIn(status.parameter).filter(({ name }) => name === 'notification-event');
  return { bundle, type, subscription, events: events.map(toEvent) };
}

function resourceAt(bundle: unknown, index: number): unknown {
  return isObject(bundle) ? objectsIn(bundle.entry)[index]?.resource : undefined;
}

/** This runs in the library, which must not load the table of topics and, with it, the store's code. */
function toEvent(parameter: JsonObject): ReceivedEvent {
  const { 'event-number': number = '', focus } = valuesOf(parameter.part);
  const extensions = objectsIn(parameter.extension);
  const rosterChange = extensions.find(({ url }) => url === ROSTER_CHANGE);
  if (rosterChange) return { number, focus, change: readChange(valuesOf(rosterChange.extension)) };

  const event: ReceivedEvent = { number, focus, change: undefined };
  const [details] = extensions;
  if (details) event.details = valuesOf(details.extension);
  return event;
}

/** The values of parameters by name, or of extensions by URL. */
function valuesOf(list: unknown): Record<string, string | undefined> {
  return Object.fromEntries(objectsIn(list).map((item) => [item.name ?? item.url, textOf(item)]));
}
