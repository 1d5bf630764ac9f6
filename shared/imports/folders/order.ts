const WIDEST_NUMBER = 30;

/** Sorts by path as people number files, 2 before 10, and otherwise by character code, the same on every machine. */
export function inPathOrder<Item>(items: readonly Item[], pathOf: (item: Item) => string): Item[] {
  const sortable = items.map((item) => {
    const path = pathOf(item);
    return { item, path, padded: path.replace(/\d+/g, (digits) => digits.padStart(WIDEST_NUMBER, '0')) };
  });
  sortable.sort((a, b) => compareText(a.padded, b.padded) || compareText(a.path, b.path));
  return sortable.map(({ item }) => item);
}

function compareText(a: string, b: string): number {
  if (a === b) return 0;
  return a < b ? -1 : 1;
}
