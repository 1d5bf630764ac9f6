import type { Model } from '../../fhir/model/model.ts';
import { asBase, relativeTo, STORED_ID_PATTERN } from '../../fhir/values/identity.ts';
import type { Job } from '../../jobs/job.ts';
import type { JobFile } from '../plan/layout.ts';
import { storedId } from './ids.ts';

/** What it takes to put a sender's resources under `--namespace`. */
export interface Namespace {
  name: string;
  /** Absolute references under these mean the sender's resources. Each ends with a slash. */
  bases: string[];
  model: Model;
}

/** A type, an id, and any version or fragment after them. */
const RELATIVE_REFERENCE = /^([A-Z][A-Za-z]{1,63})\/([A-Za-z0-9.-]{1,255})((?:\/_history\/[^/]*)?(?:#.*)?)$/;
const UUID_PREFIX = 'urn:uuid:';

/** Undefined if the file's ids are stored as they are. */
export function namespaceOf({ options, bases = [] }: Job, file: JobFile, model: Model): Namespace | undefined {
  if (options.namespace === undefined || file.hasStoredIds) return undefined;
  // A URL under the server's own base names an id of this store already.
  const given = options.senderBases ?? options.sourceBase ?? [];
  return { name: options.namespace, bases: [...bases, ...given].map(asBase), model };
}

/**
 * A `Reference.reference` as it is stored, or undefined if it stays. One under the sender's base becomes relative, since
 * the sender's server does not know the new id.
 */
export function storedReference({ name, bases }: Namespace, reference: string): string | undefined {
  const [, type, id, rest] = RELATIVE_REFERENCE.exec(relativeTo(bases, reference)) ?? [];
  return id === undefined ? undefined : `${type}/${storedId(name, id)}${rest}`;
}

/** The same for a URL that need not be a resource's at all, as `Scans/1.pdf` is not. */
export function storedUrl(namespace: Namespace, url: string): string | undefined {
  const stored = storedReference(namespace, url);
  if (stored === undefined) return undefined;
  const type = stored.slice(0, stored.indexOf('/'));
  return namespace.model.resourceType(type) ? stored : undefined;
}

/** In a roster, `urn:uuid:X` means whoever is stored under the id X. Left alone, it could find another sender's. */
export function storedUrn({ name }: Namespace, reference: string): string | undefined {
  if (!reference.startsWith(UUID_PREFIX)) return undefined;
  const id = reference.slice(UUID_PREFIX.length);
  return STORED_ID_PATTERN.test(id) ? UUID_PREFIX + storedId(name, id) : undefined;
}
