/** The characters that a file's sender chose. Text here has one character for each byte. */
export interface Separators {
  element: string;
  /** Any line break is `\n`. */
  terminator: string;
}

/** The separators are found within this much text, or not at all. */
export const LONGEST_HEAD = 1024;

const ISA_ELEMENTS = 16;
const LINE_BREAKS = /[\r\n]/g;

/** Each captures the element separator. They ask for enough that no spreadsheet's header is taken for one. */
const INTERCHANGE_START = /^ISA([^\w ])\d\d\1/;
const GROUP_START = /^GS([^\w ])[A-Z]{2}\1.{10,150}?ST\1\d{3}\1/s;
const SET_START = /^ST([^\w ])\d{3}\1/;

/** A terminator may be one character of UTF-8, which is several here. */
const TERMINATOR = /^ *(?:[\r\n]+ *)?([\xc2-\xf4][\x80-\xbf]+|[^\w \r\n])/;
const LINE_BREAK_FIRST = /^ *[\r\n]/;
const VERSION_OF_GROUP = /^GS(.)(?:.*?\1){7}\w*/s;
const SET_HEADER = /^ST(.)\d{3}\1[\w -]*(?:\1\w*)?/s;

export function startsLikeX12(text: string): boolean {
  return elementSeparatorOf(text) !== undefined;
}

/** Takes the start of an interchange, or of a group or a set that has none. */
export function findSeparators(text: string): Separators | undefined {
  const head = text.slice(0, LONGEST_HEAD);
  const element = elementSeparatorOf(head);
  if (element === undefined) return undefined;
  const terminator = head.startsWith('I') ? terminatorOfIsa(head, element) : terminatorOfHeader(head);
  return terminator === undefined || terminator === element ? undefined : { element, terminator };
}

function elementSeparatorOf(text: string): string | undefined {
  const unwrapped = text.slice(0, LONGEST_HEAD).replace(LINE_BREAKS, '');
  const match = INTERCHANGE_START.exec(unwrapped) ?? GROUP_START.exec(unwrapped) ?? SET_START.exec(unwrapped);
  return match?.[1];
}

/** An ISA should have 106 characters, and often has not. So its elements are counted. */
function terminatorOfIsa(head: string, element: string): string | undefined {
  const last = head.split(element, ISA_ELEMENTS + 1)[ISA_ELEMENTS];
  if (last === undefined) return undefined;
  const afterComponentMark = last.replace(/^[\r\n]*/, '').slice(1);
  const terminator = markAt(afterComponentMark);
  if (terminator !== undefined) return terminator;
  // Where ISA16 is empty, the terminator stands in its place. No sender marks components with a tilde.
  if (last.startsWith('~')) return '~';
  return lineBreakAt(afterComponentMark) ?? markAt(last) ?? lineBreakAt(last);
}

function terminatorOfHeader(head: string): string | undefined {
  const header = VERSION_OF_GROUP.exec(head) ?? SET_HEADER.exec(head);
  if (!header) return undefined;
  const after = head.slice(header[0].length);
  return markAt(after) ?? lineBreakAt(after);
}

function markAt(text: string): string | undefined {
  return TERMINATOR.exec(text)?.[1];
}

function lineBreakAt(text: string): string | undefined {
  return LINE_BREAK_FIRST.test(text) ? '\n' : undefined;
}
