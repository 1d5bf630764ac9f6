import { ROSTER_TOPIC } from '../topics/roster/topic.ts';
import { topicId, topicResource } from '../topics/topic-resource.ts';

export { TOPIC_CODE } from '../topics/topic-resource.ts';
export const TOPIC_ID = topicId(ROSTER_TOPIC);
export const TOPIC = topicResource(ROSTER_TOPIC);
