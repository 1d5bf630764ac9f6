import { DEFAULT_KIND } from '../../events/log.ts';
import { ROSTER_TOPIC } from './roster/topic.ts';
import type { Topic } from './topic.ts';

/** Every topic that can be subscribed to. Each has a folder beside this file. */
export const TOPICS: readonly Topic[] = [ROSTER_TOPIC];

export function findTopicByUrl(url: unknown): Topic | undefined {
  return TOPICS.find((topic) => topic.url === url);
}

export function topicOfKind(kind: string = DEFAULT_KIND): Topic {
  const topic = TOPICS.find((one) => one.kind.name === kind);
  if (!topic) throw new Error(`No topic has events of the kind ${kind}. A newer Rosterline may have stored them.`);
  return topic;
}

/** The topic of a subscription, or of its definition. */
export function topicOf(subscription: { topic?: string }): Topic {
  return topicOfKind(subscription.topic);
}
