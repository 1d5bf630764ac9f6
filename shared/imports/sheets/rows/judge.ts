import type { PassedOverRow } from '../../reports/report.ts';
import { countKnownHeaders, normalisedHeader } from '../columns.ts';
import type { SheetRow } from '../workbook.ts';
import { speaksOfActive, speaksOfChanges } from './headings.ts';
import {
  hasFooterWords,
  isDetailMark,
  isFileTotal,
  isHeaderMark,
  isPageFooter,
  isPageMark,
  isShortTrailerMark,
  isSubtotal,
  isTrailerMark,
  mayBeLabel,
  withoutPageMark,
} from './labels.ts';
import { type IdFit, isValue, kindOf, type MemberShape } from './shape.ts';

export type PassReason = PassedOverRow['reason'];

/** The last three fail the job, unless the user has said what the row is. */
export type Verdict = 'member' | PassReason | 'unclear' | 'no-id' | 'other-table';

/** What a row is to the sections of a sheet. */
export type Role = 'data' | 'heading' | 'header' | 'other-header' | 'other';

/** Where a row stands. */
export interface Place {
  membersBefore: number;
  /** Whether no member comes after it. */
  isAtEnd: boolean;
  isAfterBlank: boolean;
  /** Whether the header comes again right after it, with members below. */
  isAboveHeader?: boolean;
  /** Whether the next row is one that the user is asked about, or has answered for. */
  isAboveQuestion?: boolean;
}

/** A text of so many words is nobody's name. */
const WORDS_OF_SENTENCE = 6;
/** A file may have lost most of its rows, so a number many times their count may still be the count. */
const MOST_LOST = 10;

interface Candidate extends Place {
  cells: string[];
  values: string[];
  first: string;
  id: string;
  fit: IdFit;
}

/** Says what a row under the header is, by how it fits the members' rows and where it stands. */
export class RowJudge {
  readonly #shape: MemberShape;
  readonly #headerRows: string[][];
  readonly #memberHeader: string;
  readonly #titles: Set<string>;
  readonly #hasRecordTypes: boolean;

  constructor(shape: MemberShape, headerRows: SheetRow[], titles: SheetRow[]) {
    this.#shape = shape;
    this.#headerRows = headerRows.map(({ cells }) => cells.map(normalisedHeader));
    this.#memberHeader = normalisedHeader(shape.idOf(headerRows.at(-1)?.cells ?? []));
    this.#titles = new Set(titles.map(({ cells }) => withoutPageMark(cells.join(' '))));
    this.#hasRecordTypes = isDetailMark(shape.constantFirstCell ?? '');
  }

  /** True of nearly every row, and cheap. Such a row is a member's wherever it stands. */
  isPlainMember(cells: string[], membersBefore: number): boolean {
    const id = this.#shape.idOf(cells);
    if (!/\d/.test(id) || this.#shape.fitOf(id) !== 'same') return false;
    const first = cells.find(Boolean) ?? '';
    if (mayBeLabel(first)) return false;
    return cells.findLast(Boolean) !== first || !mayBeCount(id, membersBefore);
  }

  judge(cells: string[], place: Place): Verdict {
    const values = cells.filter(isValue);
    const id = this.#shape.idOf(cells);
    const row: Candidate = { ...place, cells, values, first: values[0] ?? '', id, fit: this.#shape.fitOf(id) };
    if (!/[\p{L}\p{N}]/u.test(values.join(''))) return row.isAtEnd ? 'footer' : 'title';
    if (this.#isHeaderAgain(row)) return 'header';
    if (row.fit !== 'none' && this.#shape.hasNameAndBirthDate(cells) && !this.#isOtherRecord(row)) return 'member';
    if (!/\d/.test(id) && this.#isOtherHeader(row)) return 'other-table';
    const verdict = this.#asRecord(row) ?? this.#asTotal(row) ?? this.#asText(row) ?? this.#asMember(row);
    return this.#mayHeadTable(row, verdict) ? 'unclear' : verdict;
  }

  /** For a row with members below it. */
  roleOf(cells: string[]): Role {
    if (this.isPlainMember(cells, 0)) return 'data';
    const verdict = this.judge(cells, { membersBefore: 1, isAtEnd: false, isAfterBlank: false });
    if (verdict === 'member') return 'data';
    if (verdict === 'header') return 'header';
    if (verdict === 'other-table') return 'other-header';
    if (verdict !== 'unclear' && verdict !== 'no-id') return 'other';
    const values = cells.filter(isValue);
    const [first = ''] = values;
    if (kindOf(first) !== 'text' && kindOf(first) !== 'word') return 'data';
    if (values.length === 1) return 'heading';
    const isTelling = speaksOfChanges(first) || speaksOfActive(first);
    return isTelling && values.length === 2 && !this.#shape.hasNameAndMore(cells) ? 'heading' : 'data';
  }

  /** "* Terminated *" reads like a note, and "Total terminated: 1" like a subtotal. */
  #mayHeadTable(row: Candidate, verdict: Verdict): boolean {
    const { isAboveHeader, isAboveQuestion, isAfterBlank, isAtEnd, values } = row;
    const text = values.join(' ');
    const isTotal = verdict === 'total' || verdict === 'subtotal';
    if (!isAtEnd && (isTotal || verdict === 'footer') && speaksOfChanges(text)) return true;
    // Those below a total of the active members may be the rest.
    if (!isAtEnd && isTotal && !isAboveQuestion && speaksOfActive(text)) return true;
    if (!isAboveHeader) return false;
    if (verdict === 'footer') return withoutPageMark(text) !== '';
    return isAfterBlank && isTotal;
  }

  #isHeaderAgain({ cells, values, id, fit }: Candidate): boolean {
    // One word, in a file whose ids are words, may be somebody's id.
    if (values.length === 1 && (fit === 'same' || normalisedHeader(id) !== this.#memberHeader)) return false;
    return this.#headerRows.some((headers) =>
      cells.every((cell, column) => !isValue(cell) || normalisedHeader(cell) === headers[column]),
    );
  }

  #isOtherHeader({ values, fit }: Candidate): boolean {
    if (values.some((value) => /^\d/.test(value))) return false;
    const known = countKnownHeaders(values, {});
    return known > 1 || (known === values.length && fit === 'foreign');
  }

  #isOtherRecord({ first }: Candidate): boolean {
    return this.#hasRecordTypes && /^(h|hdr|header|t|trl|trailer)$/i.test(first);
  }

  /** The first and last records of a file that gives each a type. */
  #asRecord(row: Candidate): Verdict | undefined {
    const { first, cells, values, fit, id } = row;
    const isMemberLike = fit === 'same' && this.#shape.isFilledLikeMember(cells);
    if (isHeaderMark(first) && row.membersBefore === 0 && first !== this.#shape.constantFirstCell) {
      if (this.#hasRecordTypes) return 'title';
      if (fit !== 'same' && /^(HDR|HEADER)$/.test(first)) return 'title';
    }
    const isMarked = isTrailerMark(first) || isShortTrailerMark(first);
    if (!isMarked || first === this.#shape.constantFirstCell) return undefined;
    if (this.#hasRecordTypes) return row.isAtEnd || !isMemberLike ? 'trailer' : 'unclear';
    if (first === id && fit === 'same') return undefined;
    if (fit === 'same' && (isMemberLike || kindOf(id) === 'code')) {
      const isCount = row.isAtEnd && values.length === 2 && mayBeCount(id, row.membersBefore);
      return isCount ? 'unclear' : 'member';
    }
    if (!row.isAtEnd) return undefined;
    const hasOnlyNumbers = values.slice(1).every((value) => kindOf(value) === 'number');
    if (hasOnlyNumbers && (isTrailerMark(first) || values.length === 2)) return 'trailer';
    if (!isTrailerMark(first) || this.#shape.isFilledLikeMember(cells)) return undefined;
    return 'trailer';
  }

  #asTotal(row: Candidate): Verdict | undefined {
    const { first, id, fit, cells, values } = row;
    const label = values.find((value) => kindOf(value) !== 'number') ?? '';
    const isOfFile = isFileTotal(label) || isFileTotal(values.join(' '));
    if (!isOfFile && !isSubtotal(label)) return undefined;
    // TOTAL1 is an id where the others are codes.
    if (kindOf(id) === 'code') return undefined;
    const total = isOfFile ? 'total' : 'subtotal';
    const besideLabel = cells.map((cell) => (cell === label || isFileTotal(cell) ? '' : cell));
    if (this.#shape.hasPersonData(besideLabel)) return undefined;
    if (fit !== 'same') {
      const hasOnlyWords = values.length > 1 && !/\d/.test(values.join(''));
      if (id === label && hasOnlyWords && this.#shape.isFilledLikeMember(cells)) return 'unclear';
      // "Total" alone under the names may be somebody who lacks an id.
      const mayBeName = values.length === 1 && !row.isAtEnd && this.#shape.hasPersonData(cells) && !/\d/.test(first);
      return mayBeName ? 'no-id' : total;
    }
    if (id === label) return values.length > 1 || /\d/.test(label) ? total : 'unclear';
    if (!this.#shape.isFilledLikeMember(cells)) return mayBeCount(id, row.membersBefore) ? total : 'unclear';
    const mayCountSome = Number(id.replaceAll(',', '')) <= row.membersBefore;
    return mayCountSome || (row.isAtEnd && mayBeCount(id, row.membersBefore)) ? 'unclear' : 'member';
  }

  /** Titles, page marks and notes. */
  #asText(row: Candidate): Verdict | undefined {
    const { first, id, fit, cells, values, isAtEnd } = row;
    const text = values.join(' ');
    const isAlone = values.length === 1;
    const isLabelled = hasFooterWords(first) || isPageMark(text);
    if (fit === 'same' || fit === 'near') {
      // As in "Printed by, U123".
      return isLabelled && (isAlone || / |:/.test(first)) && !this.#isFullRow(row) ? 'unclear' : undefined;
    }
    if (this.#isFullRow(row)) return undefined;
    const besidePage = withoutPageMark(text);
    if (besidePage === '') return 'footer';
    if (this.#titles.has(besidePage)) return 'title';
    // Among the members, "* Terminated *" may head the rows below it.
    if (!isAtEnd) return isPageFooter(first) && (isAlone || isPageMark(text)) ? 'footer' : undefined;
    const mayBePerson = this.#shape.hasNameAndBirthDate(cells) || (!isAlone && first.startsWith('*'));
    if (isLabelled) return mayBePerson ? undefined : 'footer';
    if (!isAlone) return undefined;
    // As in "A104 (new)".
    if (text.split(' ').some((word) => /\d/.test(word) && this.#shape.fitOf(word) === 'same')) return 'unclear';
    if (text.split(' ').length >= WORDS_OF_SENTENCE) return 'footer';
    if (first !== id) return undefined;
    const standsApart = row.isAfterBlank || kindOf(id) !== 'word' || this.#shape.filledColumns.length > 0;
    return standsApart ? 'footer' : undefined;
  }

  #asMember(row: Candidate): Verdict {
    const { id, fit, values, membersBefore, isAtEnd, isAfterBlank } = row;
    if (fit === 'none') return 'no-id';
    if (fit === 'foreign') return this.#isMemberByCells(row) ? 'member' : 'unclear';
    if (values.length > 1) return fit === 'same' || this.#fillsSome(row) ? 'member' : 'unclear';

    const areOthersFuller = this.#shape.filledColumns.length > 0;
    const isCount = isAtEnd && kindOf(id) === 'number' && Number(id.replaceAll(',', '')) === membersBefore;
    if (isCount) return fit === 'near' && (areOthersFuller || isAfterBlank) ? 'total' : 'unclear';
    if (fit === 'same') return isAtEnd && isAfterBlank && !/\d/.test(id) ? 'unclear' : 'member';
    if (areOthersFuller || (isAtEnd && isAfterBlank)) return 'unclear';
    // As a count that is wrong, or T000003.
    const digits = id.replace(/^[TZ](?=0)/i, '');
    const isNextId = this.#shape.fitOf(id.slice(1)) === 'same';
    return isAtEnd && !isNextId && mayBeCount(digits, membersBefore) ? 'unclear' : 'member';
  }

  /** For a row whose id is unlike the others. A short file's few rows are a poor guide to what ids look like. */
  #isMemberByCells(row: Candidate): boolean {
    const { cells, id, first, isAtEnd, isAfterBlank } = row;
    if (this.#isFullRow(row)) return true;
    if (mayBeLabel(first) || /[ :]/.test(id) || (isAtEnd && isAfterBlank)) return false;
    if (this.#shape.hasNameAndMore(cells)) return true;
    // A last row of two words, such as "Contact, Jane", is as likely a footer.
    if (isAtEnd && row.membersBefore > 1) return false;
    return this.#shape.filledColumns.length > 0 && this.#shape.isFilledLikeMember(cells);
  }

  /** One cell beside the id is too little to go by: "Printed, 02/01/2026" has as much. */
  #isFullRow({ cells }: Candidate): boolean {
    return this.#shape.filledColumns.length > 1 && this.#shape.isFilledLikeMember(cells);
  }

  #fillsSome({ cells, isAtEnd, isAfterBlank }: Candidate): boolean {
    if (isAtEnd && isAfterBlank) return this.#shape.isFilledLikeMember(cells);
    return this.#shape.hasPersonData(cells) || this.#shape.isFilledLikeMember(cells);
  }
}

function mayBeCount(cell: string, members: number): boolean {
  const number = Number(cell.replaceAll(',', ''));
  return members > 0 && number >= members / 2 && number <= (members + 1) * MOST_LOST;
}
