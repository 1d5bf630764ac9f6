import { hash } from 'node:crypto';
import { splitKey } from '../../fhir/values/identity.ts';

/** FHIR's limit. */
const FULL_LENGTH = 64;

/**
 * The id under which a sender's id is stored. It is stored, so its form must not change.
 *
 * No two pairs give one id. A namespace has no dot, so the first dot ends it. A digest always fills the id to its full
 * length, which an id that is kept as written never has.
 */
export function storedId(namespace: string | undefined, id: string): string {
  if (namespace === undefined) return id;
  const asWritten = `${namespace}.${id}`;
  if (asWritten.length < FULL_LENGTH) return asWritten;
  return `${namespace}.${hash('sha256', asWritten)}`.slice(0, FULL_LENGTH);
}

/** The same for a `Type/id`. */
export function storedKey(namespace: string | undefined, key: string): string {
  const { type, id } = splitKey(key);
  return `${type}/${storedId(namespace, id)}`;
}
