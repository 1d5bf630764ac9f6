import type { JsonObject } from '../../json/value.ts';
import type { Topic } from './topic.ts';

export const TOPIC_CODE = { system: 'http://hl7.org/fhir/fhir-types', code: 'SubscriptionTopic' };

const R5 = 'http://hl7.org/fhir/5.0/StructureDefinition/extension-SubscriptionTopic.';
/** Where the Backport's own example puts the complex elements. */
const R4B = 'http://hl7.org/fhir/4.3/StructureDefinition/extension-SubscriptionTopic.';

export function topicId({ url }: Topic): string {
  return url.slice(url.lastIndexOf('/') + 1);
}

/** A complex element of a SubscriptionTopic, such as `resourceTrigger` or `canFilterBy`. */
export function topicElement(name: string, parts: JsonObject[]): JsonObject {
  return { url: R4B + name, extension: parts };
}

/** A topic in the form that the Backport gives a SubscriptionTopic in R4. */
export function topicResource(topic: Topic): JsonObject {
  return {
    resourceType: 'Basic',
    id: topicId(topic),
    extension: [
      { url: `${R5}url`, valueUri: topic.url },
      { url: `${R5}title`, valueString: topic.title },
      ...topic.elements,
    ],
    modifierExtension: [{ url: `${R5}status`, valueCode: 'active' }],
    code: { coding: [TOPIC_CODE] },
  };
}
