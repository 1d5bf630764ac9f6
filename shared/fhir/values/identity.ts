export const ID_PATTERN = /^[A-Za-z0-9.-]{1,64}$/;
/** What a stored resource's id can be. Some senders' ids are longer than FHIR allows, and `--allow id-length` takes them. */
export const LONGEST_ID = 255;
export const STORED_ID_PATTERN = /^[A-Za-z0-9.-]{1,255}$/;
export const TYPE_PATTERN = /^[A-Z][A-Za-z]{1,63}$/;

export function groupKey(id: string): string {
  return `Group/${id}`;
}

/** The id in `Group/id`; undefined for the key of any other resource. */
export function groupIdOf(key: string): string | undefined {
  return key.startsWith('Group/') ? key.slice('Group/'.length) : undefined;
}

/** Whether this is a well-formed `Type/id`. */
export function isResourceKey(key: string): boolean {
  const [type = '', id = '', ...rest] = key.split('/');
  return TYPE_PATTERN.test(type) && STORED_ID_PATTERN.test(id) && rest.length === 0;
}

/** The first 128 bits of a hexadecimal digest, in the form of a UUID. */
export function idFromDigest(digest: string): string {
  return digest.replace(/^(.{8})(.{4})(.{4})(.{4})(.{12}).*/, '$1-$2-$3-$4-$5');
}

export function splitKey(key: string): { type: string; id: string } {
  const at = key.indexOf('/');
  return { type: key.slice(0, at), id: key.slice(at + 1) };
}

/** A reference without the base that it is under, if that is one of these. Each base ends with a slash. */
export function relativeTo(bases: readonly string[], reference: string): string {
  const base = bases.find((one) => reference.startsWith(one) && /^[A-Z]\w+[/?]/.test(reference.slice(one.length)));
  return base ? reference.slice(base.length) : reference;
}

export function asBase(url: string): string {
  return url.replace(/\/*$/, '/');
}

/** Whether a key's id is one that `--namespace` makes with this name. With no name, every key counts. */
export function isInNamespace(key: string, namespace: string | undefined): boolean {
  if (namespace === undefined) return true;
  const { id } = splitKey(key);
  return id.startsWith(`${namespace}.`);
}
