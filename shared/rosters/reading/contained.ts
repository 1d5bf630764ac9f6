import { parseExact } from '../../json/canonical.ts';
import { isObject } from '../../json/value.ts';
import { containedLink, type Link, type LinkContext } from '../people/link.ts';
import { PackedText } from '../people/packed-text.ts';
import type { Relatives } from '../people/relatives.ts';
import type { Fingerprint } from './fingerprint.ts';
import { type GroupText, itemsIn, type ScannedGroup } from './group-scanner.ts';

/** The links of a Group's contained resources, by id. There may be a million, so they are kept as packed JSON. */
class ContainedLinks {
  readonly #text = new PackedText();
  /** Where each link starts in the text, and where the last one ends. */
  readonly #offsets = [0];
  /** An id that several resources have leads to no link. */
  readonly #indexById = new Map<string, number | undefined>();

  add(id: string, link: Link): void {
    const index = this.#offsets.length - 1;
    this.#indexById.set(id, this.#indexById.has(id) ? undefined : index);
    const { end } = this.#text.append(JSON.stringify(link));
    this.#offsets.push(end);
  }

  get(id: string): Link | undefined {
    const index = this.#indexById.get(id);
    if (index === undefined) return undefined;
    const range = { start: this.#offsets[index] ?? 0, end: this.#offsets[index + 1] ?? 0 };
    return JSON.parse(this.#text.read(range).toString());
  }
}

/** Reads a Group's contained resources into its fingerprint, and gives a way to the link of each `#id`. */
export async function readContained(
  text: GroupText,
  scanned: ScannedGroup,
  fingerprint: Fingerprint,
  relatives: Relatives,
): Promise<LinkContext['contained']> {
  const links = new ContainedLinks();
  for await (const items of itemsIn(text, scanned.contained)) {
    for (const { bytes } of items) {
      const resource = parseExact(bytes.toString());
      fingerprint.addContained(resource);
      if (!isObject(resource) || typeof resource.id !== 'string') continue;
      const link = containedLink(resource);
      relatives.add(link);
      links.add(resource.id, link);
    }
  }
  return (reference) => {
    const link = links.get(reference.slice('#'.length));
    return link && relatives.toldApart(link);
  };
}
