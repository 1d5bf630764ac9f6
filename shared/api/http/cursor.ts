import { invalid } from './query.ts';

/**
 * A cursor tells a next link's request where to go on. It is a record, and `_cursor` has its fields in a fixed order,
 * joined by hyphens. Clients follow links across an upgrade, so a format may only gain optional fields at its end.
 */
export interface CursorFormat<Cursor> {
  write(cursor: Required<Cursor>): string;
  /** Throws a 400 for a text that is not in this format. */
  read(text: string): Cursor;
}

/** In a list of fields: one that is written as 0 and never read. */
export const UNUSED = Symbol('unused');

interface Layout<Cursor> {
  fields: (keyof Cursor | typeof UNUSED)[];
  /** How many of the fields a cursor must have. By default, all. */
  required?: number;
  /** Whether the last field is text, which may have hyphens of its own. All the others are whole numbers. */
  endsWithText?: boolean;
}

const NUMBER_PATTERN = /^\d{1,15}$/;
const TEXT_PATTERN = /^[ -~]{1,1000}$/;

export function cursorFormat<Cursor>(layout: Layout<Cursor>): CursorFormat<Cursor> {
  const { fields, required = fields.length, endsWithText = false } = layout;
  const textIndex = endsWithText ? fields.length - 1 : undefined;

  function write(cursor: Required<Cursor>): string {
    return fields.map((field) => (field === UNUSED ? 0 : cursor[field])).join('-');
  }

  function read(text: string): Cursor {
    const parts = splitParts(text, textIndex);
    if (parts.length < required) throw badCursor();
    const cursor: Partial<Record<keyof Cursor, string | number>> = {};
    for (const [index, part] of parts.entries()) {
      const field = fields[index];
      const isText = index === textIndex;
      const pattern = isText ? TEXT_PATTERN : NUMBER_PATTERN;
      if (field === undefined || !pattern.test(part)) throw badCursor();
      if (field !== UNUSED) cursor[field] = isText ? part : Number(part);
    }
    // The layout says which fields the type requires, and which of them is text.
    return cursor as Cursor;
  }

  return { write, read };
}

/** Splits at the hyphens, except for those within the part at `textIndex`. */
function splitParts(text: string, textIndex: number | undefined): string[] {
  const parts = text.split('-');
  if (textIndex === undefined || parts.length <= textIndex) return parts;
  return [...parts.slice(0, textIndex), parts.slice(textIndex).join('-')];
}

function badCursor(): Error {
  return invalid('_cursor must be as a next link gave it.');
}
