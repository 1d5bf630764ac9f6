import { times } from '../support/data/resources.ts';
import { seededRandom } from '../support/simulation.ts';

const STRINGS = [
  '',
  'a',
  'entry',
  'member',
  'contained',
  '"',
  '\\',
  '\\"',
  '{[',
  '],',
  ' a  b ',
  '\n',
  '|',
  'é',
  '😀',
  '\u2028',
];
const NOISE = [
  '{',
  '}',
  '[',
  ']',
  ',',
  ':',
  '"',
  '\\',
  '\n',
  '\r',
  ' ',
  '0',
  '\0',
  '\xff',
  '"entry":[',
  '"member":[',
  '\n{',
];

/** Makes JSON as other programs write it, and damages it. */
export function generator(seed) {
  const random = seededRandom(seed);
  const below = (limit) => Math.floor(random() * limit);
  const pick = (items) => items[below(items.length)];
  const some = (limit, make) => times(below(limit + 1), make);
  const object = (depth) => Object.fromEntries(some(3, () => [pick(STRINGS), value(depth - 1)]));
  function value(depth) {
    const leaves = [() => pick(STRINGS) + pick(STRINGS), () => pick([0, -1.5, 1e21, true, false, null])];
    return pick(depth > 0 ? [...leaves, () => object(depth), () => some(3, () => value(depth - 1))] : leaves)();
  }

  /** With any of these blanks between its tokens, and some letters escaped. */
  function write(item, blanks) {
    const spaced = (text) => pick(blanks) + text + pick(blanks);
    const escaped = (text) =>
      below(8) > 0 ? text : text.replace(/(?<=^")[a-z]/, (letter) => `\\u00${letter.charCodeAt(0).toString(16)}`);
    if (item === null || typeof item !== 'object') return escaped(JSON.stringify(item));
    if (Array.isArray(item)) return `[${item.map((one) => spaced(write(one, blanks))).join() || pick(blanks)}]`;
    return `{${Object.entries(item).map(([key, one]) => `${spaced(write(key, blanks))}:${spaced(write(one, blanks))}`)}}`;
  }

  function damage(bytes) {
    const at = below(bytes.length + 1);
    const head = bytes.subarray(0, at);
    const tail = bytes.subarray(at);
    const noise = Buffer.from(pick(NOISE), 'latin1');
    const once = Buffer.concat(
      pick([
        [head],
        [head, noise, tail],
        [head, noise, tail.subarray(1)],
        [head, tail.subarray(below(9))],
        [bytes, tail],
      ]),
    );
    return below(3) === 0 ? damage(once) : once;
  }

  function cut(bytes) {
    const longest = pick([1, 3, 50, 10_000]);
    const chunks = [];
    let at = 0;
    while (at < bytes.length) {
      const chunk = bytes.subarray(at, at + 1 + below(longest));
      chunks.push(chunk);
      at += chunk.length;
    }
    return chunks;
  }

  /** The same object with its keys in another order. */
  function shuffled(original) {
    const ranked = Object.keys(original).map((key) => ({ key, rank: random() }));
    ranked.sort((a, b) => a.rank - b.rank);
    return Object.fromEntries(ranked.map(({ key }) => [key, original[key]]));
  }

  return { below, pick, some, object, value, write, damage, cut, shuffled };
}
