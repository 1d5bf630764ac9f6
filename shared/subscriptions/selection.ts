import { DEFAULT_KIND, kindOf, type LoggedEvent } from '../events/log.ts';
import { upgradeFilters } from '../migrations/format-1/subscriptions.ts';
import type { Definition } from './definition/definition.ts';
import { topicOf } from './topics/topics.ts';

/** Which events a subscription asks for. */
export type Selection = Pick<Definition, 'topic' | 'filters'>;

export function selectionOf(definition: Definition): Selection {
  const { topic } = definition;
  const filters = upgradeFilters(definition);
  return topic === undefined ? { filters } : { topic, filters };
}

/** An event is selected if it is of the topic's kind and passes every filter. */
export function selects(selection: Selection, event: LoggedEvent): boolean {
  if (kindOf(event) !== (selection.topic ?? DEFAULT_KIND)) return false;
  const topic = topicOf(selection);
  return selection.filters.every((filter) => topic.passes(filter, event));
}
