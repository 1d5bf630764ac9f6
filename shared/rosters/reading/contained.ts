import { parseExact } from '../../json/canonical.ts';
import { isObject } from '../../json/value.ts';
import { containedLink, type Surroundings } from '../people/link.ts';
import { PackedText } from '../people/packed-text.ts';
import type { Relatives } from '../people/relatives.ts';
import type { Fingerprint } from './fingerprint.ts';
import { type GroupText, itemsIn, type ScannedGroup } from './group-scanner.ts';

/** Reads a Group's contained resources into its fingerprint, and gives a way to the link of each `#id`. */
export async function readContained(
  text: GroupText,
  scanned: ScannedGroup,
  fingerprint: Fingerprint,
  relatives: Relatives,
): Promise<Surroundings['contained']> {
  fingerprint.addShell(scanned);
  const links = new PackedText();
  const numbers = new Map<string, number | undefined>();
  const starts = [0];
  for await (const items of itemsIn(text, scanned.contained)) {
    for (const { bytes } of items) {
      const resource = parseExact(bytes.toString());
      fingerprint.addContained(resource);
      if (!isObject(resource) || typeof resource.id !== 'string') continue;
      const link = containedLink(resource);
      relatives.add(link);
      numbers.set(resource.id, numbers.has(resource.id) ? undefined : starts.length - 1);
      starts.push(links.append(JSON.stringify(link)).end);
    }
  }
  return (reference) => {
    const number = numbers.get(reference.slice(1)) ?? starts.length;
    const start = starts[number];
    const end = starts[number + 1];
    if (start === undefined || end === undefined) return undefined;
    return relatives.toldApart(JSON.parse(links.read({ start, end }).toString()));
  };
}
