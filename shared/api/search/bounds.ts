import { spanOf } from '../../fhir/values/dates.ts';
import { quote } from '../../json/value.ts';
import { invalid } from '../http/query.ts';

/**
 * The bounds in time of a search. They decide whether a poller misses data.
 *
 * The last page of a search promises that the client has had everything before the search's _horizon_, and the client
 * starts its next poll there. So no page may give a horizon past a resource that some page has left out.
 */

/** From `from` on, and before `to`. */
export interface Period {
  from: number;
  to: number;
}

interface HorizonFacts {
  /** The store's horizon at this request: nothing more will be written with a `lastUpdated` before it. */
  ofStore: number;
  /** The horizon that the cursor carries. Undefined on the first page. */
  ofEarlierPages: number | undefined;
  /** When a resource of this type last came into the client's sight without changing. */
  lastGain: number;
  /** Whether the pages go through the change log, and not through a list of ids. */
  isInTimeOrder: boolean;
}

/** The horizon of one page of a search. */
export function horizonOfPage({ ofStore, ofEarlierPages, lastGain, isInTimeOrder }: HorizonFacts): number {
  if (ofEarlierPages === undefined) return ofStore;

  // An id behind the cursor may have changed since its page. Only the next poll can find it, so that poll must start
  // no later than the earlier pages' horizon.
  if (!isInTimeOrder) return ofEarlierPages;

  // Likewise for a resource that has come into sight since then: it keeps its old position in the log, which may be
  // behind the cursor.
  if (lastGain >= ofEarlierPages) return ofEarlierPages;

  // Whatever has changed since is ahead of the cursor, so the horizon can move on. It never moves back: a horizon stays
  // true, even if this page is answered by a clock that is behind.
  return Math.max(ofEarlierPages, ofStore);
}

/** The time from which a search reads the change log. */
export function startOfLog(asked: Period, lastGain: number): number {
  // A resource that has come into sight during the period is a result, and it may be anywhere in the log.
  if (lastGain >= asked.from) return 0;
  return asked.from;
}

/** The part of a period that a page may answer for. What is past the horizon is left to the next poll. */
export function upToHorizon(asked: Period, horizon: number | undefined): Period {
  if (horizon === undefined) return asked;
  return { from: asked.from, to: Math.min(asked.to, horizon) };
}

export function isWithin({ from, to }: Period, time: number): boolean {
  return time >= from && time < to;
}

/** The period that every `_lastUpdated` of the query allows. */
export function periodIn(query: URLSearchParams): Period {
  const periods = query.getAll('_lastUpdated').map(parsePeriod);
  return {
    from: Math.max(0, ...periods.map(({ from }) => from)),
    to: Math.min(Number.POSITIVE_INFINITY, ...periods.map(({ to }) => to)),
  };
}

function parsePeriod(value: string): Period {
  // A plus sign that was not encoded arrives as a space.
  const text = value.replace(' ', '+');
  const prefix = /^(gt|ge|lt|le|eq)/.exec(text)?.[0] ?? '';
  const date = text.slice(prefix.length);
  const span = spanOf(date);
  if (!span) throw invalid(`_lastUpdated is ${quote(value)}. Give gt, ge, lt, le or eq, and a date or an instant.`);
  switch (prefix) {
    case 'gt': {
      // A time counts as a point, so that a poller misses nothing later in the same second.
      const hasTime = date.includes('T');
      return { from: hasTime ? span.from + 1 : span.to, to: Number.POSITIVE_INFINITY };
    }
    case 'ge':
      return { from: span.from, to: Number.POSITIVE_INFINITY };
    case 'lt':
      return { from: 0, to: span.from };
    case 'le':
      return { from: 0, to: span.to };
    default:
      return span;
  }
}
