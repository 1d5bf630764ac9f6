/**
 * Caches a function of text that is mostly called with one of a few texts. It forgets them all once it has `limit`.
 * It is called for each row and each member, so a hit is one Map lookup. An LRU cache would also reorder its list.
 */
export function remembering<Result>(limit: number, convert: (text: string) => Result): (text: string) => Result {
  const known = new Map<string, Result>();
  return (text) => {
    let result = known.get(text);
    if (result === undefined) {
      if (known.size === limit) known.clear();
      result = convert(text);
      known.set(text, result);
    }
    return result;
  };
}
