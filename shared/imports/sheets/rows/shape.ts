import type { SheetField } from '../../../jobs/options.ts';
import { standsForNoId } from '../../attributions/people/id-kind.ts';
import type { ColumnIndexes } from '../columns.ts';
import { usualField } from '../headers.ts';
import { ERROR_CELL, type SheetRow } from '../workbook.ts';
import { mayBeLabel } from './labels.ts';

/** What people and programs write for a value that is not there. */
export const NO_VALUE = /^(null|nan|n\/a|-+)$/i;

const NUMBER = /^\d[\d,]*(\.0+)?$/;
const DATE = /^(\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}|\d{4}[/-]\d\d[/-]\d\d|\d{1,2}[ -][a-z]{3}[ -]\d{2,4})($|[ T])/i;
const PROSE = /[:=]|\p{L}{3} | \p{L}{3}/u;
const DATE_FIELDS: SheetField[] = ['birthDate', 'start', 'end'];
const NAME_FIELDS: SheetField[] = ['family', 'given', 'name'];

/** A column counts as one that the members fill if this share of them do. */
const FILLED_SHARE = 0.9;
/** Ids without digits are usual in a file if this share of its rows have them. */
const WORD_SHARE = 1 / 3;
/** A shorter number beside a label is more likely a count. */
const SHORTEST_TELLING_ID = 4;

/** `code` is A101 or 12-34, `word` has no digit and no space, and `text` is anything else that reads as words. */
export type CellKind = 'number' | 'code' | 'date' | 'word' | 'text';

/** `near` is a number or a code, though not of the kind or the length that the others have. */
export type IdFit = 'same' | 'near' | 'foreign' | 'none';

export function kindOf(cell: string): CellKind {
  if (NUMBER.test(cell)) return 'number';
  if (!/\d/.test(cell)) return cell.includes(' ') ? 'text' : 'word';
  if (DATE.test(cell)) return 'date';
  return PROSE.test(cell) ? 'text' : 'code';
}

export function isNumberOrCode(cell: string): boolean {
  const kind = kindOf(cell);
  return kind === 'number' || kind === 'code';
}

export function isValue(cell: string): boolean {
  return cell !== '' && !NO_VALUE.test(cell) && !ERROR_CELL.test(cell);
}

/** What the members' rows of one sheet look like. It is learnt from the first rows, so any stretch can be judged by it. */
export class MemberShape {
  readonly #indexes: ColumnIndexes;
  readonly #idColumn: number;
  readonly #members: string[][];
  readonly #idLengths = new Map<CellKind, Set<number>>();
  /** Beside the id's. */
  readonly filledColumns: number[];
  /** The first cell, where all the members have the same. */
  readonly constantFirstCell: string | undefined;

  constructor(sample: SheetRow[], indexes: ColumnIndexes) {
    this.#indexes = indexes;
    this.#idColumn = indexes.member ?? 0;
    this.#members = likelyMembers(sample, this.#idColumn);
    for (const cells of this.#members) {
      const id = this.idOf(cells);
      const lengths = this.#idLengths.get(kindOf(id)) ?? new Set();
      this.#idLengths.set(kindOf(id), lengths.add(id.length));
    }
    const [first = []] = this.#members;
    this.filledColumns = [...first.keys()].filter((column) => column !== this.#idColumn && this.#isFilled(column));
    const isConstant = this.#idColumn !== 0 && this.#members.every((cells) => cells[0] === first[0]);
    this.constantFirstCell = isConstant ? first[0] : undefined;
  }

  idOf(cells: string[]): string {
    return cells[this.#idColumn] ?? '';
  }

  /** Whether one of the first members has this id. */
  hasSeen(id: string): boolean {
    return this.#members.some((cells) => this.idOf(cells) === id);
  }

  fitOf(id: string): IdFit {
    if (standsForNoId(id)) return 'none';
    const kind = kindOf(id);
    const hasDigit = kind === 'number' || kind === 'code';
    const lengths = this.#idLengths.get(kind);
    if (hasDigit) return lengths?.has(id.length) ? 'same' : 'near';
    if (!isValue(id) || !/[\p{L}\p{N}]/u.test(id)) return 'none';
    return lengths || this.#members.length === 0 ? 'same' : 'foreign';
  }

  /** Whether it has a value, written as the members' are, in every column that they fill. */
  isFilledLikeMember(cells: string[]): boolean {
    return this.filledColumns.every((column) => {
      const cell = cells[column] ?? '';
      if (!isValue(cell)) return false;
      return this.#members.some((member) => isWrittenAlike(member[column] ?? '', cell));
    });
  }

  /** For a row that is not under the header. Where members have only an id, it must have nothing else either. */
  isLikeMember(cells: string[]): boolean {
    const id = this.idOf(cells);
    if (!isNumberOrCode(id) || this.fitOf(id) !== 'same' || mayBeLabel(cells.find(isValue) ?? '')) return false;
    return this.filledColumns.length > 0 ? this.isFilledLikeMember(cells) : cells.filter(isValue).length === 1;
  }

  hasNameAndBirthDate(cells: string[]): boolean {
    return this.#hasName(cells) && looksLikeDate(this.#cellOf('birthDate', cells));
  }

  /** Whether it has a name, a date or an NPI where the members have theirs. */
  hasPersonData(cells: string[]): boolean {
    return this.#hasName(cells) || this.#hasDateOrNpi(cells);
  }

  hasNameAndMore(cells: string[]): boolean {
    return this.#hasName(cells) && this.#hasDateOrNpi(cells);
  }

  /** Whether a column can say that a row is no longer a member's. */
  get hasEnds(): boolean {
    const { status, end, deathDate, action } = this.#indexes;
    return [status, end, deathDate, action].some((column) => column !== undefined);
  }

  /** Whether a total under this column may be the sum of its numbers, and so no count. */
  mayBeSummed(column: number): boolean {
    if (Object.values(this.#indexes).includes(column)) return false;
    // Nobody adds up person codes, ZIP codes or phone numbers.
    return this.#members.some((cells) => /^(?!0\d|\d{5}$|\d{9})[$-]?[\d,.]+$/.test(cells[column] ?? ''));
  }

  #hasName(cells: string[]): boolean {
    return NAME_FIELDS.some((field) => /^\p{L}/u.test(this.#cellOf(field, cells)));
  }

  #hasDateOrNpi(cells: string[]): boolean {
    if (/^\d{10}$/.test(this.#cellOf('provider', cells))) return true;
    return DATE_FIELDS.some((field) => looksLikeDate(this.#cellOf(field, cells)));
  }

  #cellOf(field: SheetField, cells: string[]): string {
    const index = this.#indexes[field];
    return index === undefined ? '' : (cells[index] ?? '');
  }

  #isFilled(column: number): boolean {
    const filling = this.#members.filter((cells) => isValue(cells[column] ?? ''));
    return filling.length >= this.#members.length * FILLED_SHARE;
  }
}

/** Words may have a number among them, as in the plan "Gold 80". */
function isWrittenAlike(usual: string, cell: string): boolean {
  if (/\d/.test(usual) === /\d/.test(cell)) return true;
  return [usual, cell].every((text) => /^\p{L}{3}/u.test(text) && !mayBeLabel(text));
}

/** Also as Excel's number, or with no marks. */
function looksLikeDate(cell: string): boolean {
  return kindOf(cell) === 'date' || /^\d{5,8}$|^\d\d[a-z]{3}\d{2,4}$/i.test(cell);
}

/** Leaves out whatever may be a footer, since a short file's footers would else pass for what is usual. */
function likelyMembers(sample: SheetRow[], idColumn: number): string[][] {
  const idOf = (cells: string[]): string => cells[idColumn] ?? '';
  const isMemberHeader = (id: string): boolean => usualField(id) === 'member';
  const withId = sample
    .map(({ cells }) => cells)
    .filter((cells) => isValue(idOf(cells)) && !isMemberHeader(idOf(cells)));
  const unlabelled = withoutLabelled(withId, idColumn);
  const withDigits = unlabelled.filter((cells) => isNumberOrCode(idOf(cells)));
  const last = withDigits.at(-1);
  const upToLast = last ? unlabelled.slice(0, unlabelled.indexOf(last) + 1) : unlabelled;
  const others = upToLast.length - withDigits.length;
  const areWordsUsual = !last || (others > 1 && others >= upToLast.length * WORD_SHARE);
  const members = areWordsUsual ? upToLast : withDigits;

  const wide = members.filter((cells) => cells.filter(isValue).length > 1);
  if (wide.length * 2 >= members.length) return wide;
  // A last row with nothing else may be a bare count or a note, and is judged by those before it.
  return members.length > 1 ? members.slice(0, -1) : members;
}

/** Where every member's row starts like a label, as under a plan called Total Care, the ids alone tell. */
function withoutLabelled(rows: string[][], idColumn: number): string[][] {
  const unlabelled = rows.filter((cells) => !mayBeLabel(cells.find(isValue) ?? ''));
  if (unlabelled.some((cells) => isNumberOrCode(cells[idColumn] ?? ''))) return unlabelled;
  const withLongIds = rows.filter((cells) => {
    const id = cells[idColumn] ?? '';
    return idColumn > 0 && isNumberOrCode(id) && id.length >= SHORTEST_TELLING_ID;
  });
  if (withLongIds.length > 0) return withLongIds;
  return unlabelled.length > 0 ? unlabelled : rows;
}
