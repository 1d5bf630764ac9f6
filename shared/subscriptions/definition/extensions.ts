import { isObject, type JsonObject, objectsIn } from '../../json/value.ts';
import { CROSS_VERSION, FILTER_CRITERIA } from '../backport.ts';

/** An element's extensions that have this URL. */
export function extensionsOf(element: unknown, url: string): JsonObject[] {
  if (!isObject(element)) return [];
  return objectsIn(element.extension).filter((extension) => hasUrl(extension, url));
}

/** An extension may also have the same name under the cross-version URL. */
export function hasUrl(extension: JsonObject, url: string): boolean {
  const given = `${extension.url}`;
  if (given === url) return true;
  return given.startsWith(CROSS_VERSION) && extensionName(given) === extensionName(url);
}

export function extensionName(url: string): string {
  return url.slice(url.lastIndexOf('/') + 1);
}

/** The text of each of a Subscription's filters. */
export function filterTexts(resource: JsonObject): string[] {
  return extensionsOf(resource._criteria, FILTER_CRITERIA).map(({ valueString }) => `${valueString}`);
}
