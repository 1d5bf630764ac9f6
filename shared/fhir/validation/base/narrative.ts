import { quote } from '../../../json/value.ts';

/** https://hl7.org/fhir/R4/narrative.html#xhtml */
const names = (list: string): Set<string> => new Set(list.split(/\s+/));
const ELEMENTS = names(`a abbr acronym address area b bdo big blockquote br caption cite code col colgroup dd dfn div dl
  dt em h1 h2 h3 h4 h5 h6 hr i img kbd li map ol p pre q samp small span strong sub sup table tbody td tfoot th thead tr
  tt ul var`);
const ATTRIBUTES =
  names(`abbr accesskey align alt axis bgcolor border cellhalign cellpadding cellspacing cellvalign char
  charoff charset cite class colspan compact coords dir frame headers height href hreflang hspace id idref ismap lang
  longdesc name nohref nowrap rel rev rowspan rules scope shape span src start style summary tabindex title type usemap
  valign value vspace width xml:lang xml:space xmlns`);
const NAMESPACE = 'http://www.w3.org/1999/xhtml';

/** Its groups are the slash of a closing tag, the name, the attributes, and the slash of a tag that closes itself. */
const TAG = /<(\/?)([\w:.-]+)((?:\s+[\w:.-]+\s*=\s*(?:"[^"<]*"|'[^'<]*'))*)\s*(\/?)>/y;
const ATTRIBUTE = /(?<name>[\w:.-]+)\s*=\s*(?<mark>["'])(?<value>.*?)\k<mark>/gs;
const BARE_AMPERSAND = /&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)\w{0,12};?/;

export interface NarrativeFault {
  key: 'txt-1' | 'txt-2';
  detail: string;
}

const COMMENT_END = '-->';
const CDATA_END = ']]>';

const malformed = (detail: string): NarrativeFault => ({ key: 'txt-1', detail });

/** A narrative is a well-formed XHTML `div`, with basic formatting only, and with something in it. */
export function checkNarrative(xhtml: string): NarrativeFault | undefined {
  const source = xhtml.trim();
  const open: string[] = [];
  let hasContent = false;
  let at = 0;
  while (at < source.length) {
    const sectionEnd = endOfSectionAt(source, at);
    if (sectionEnd) {
      const end = source.indexOf(sectionEnd, at);
      if (end === -1) return malformed('A comment or CDATA section is never closed.');
      if (sectionEnd === CDATA_END) hasContent = true;
      at = end + sectionEnd.length;
      continue;
    }

    TAG.lastIndex = at;
    const tag = TAG.exec(source);
    const piece = tag ? tag[0] : textAt(source, at);
    const [, closes, name = '', attributes = '', selfCloses] = tag ?? [];
    if (open.length === 0) {
      const opensRoot = name === 'div' && !closes && attributes.includes(NAMESPACE) && at <= source.indexOf('<div');
      if (!opensRoot) return malformed(`It must be one <div xmlns="${NAMESPACE}">.`);
    }
    const entity = piece.includes('&') ? BARE_AMPERSAND.exec(piece) : null;
    if (entity) return malformed(`Found ${quote(entity[0])}. Write & as &amp;, and other entities by number.`);
    at += piece.length;

    if (!tag) {
      if (piece.startsWith('<')) return malformed(`Found ${quote(piece)}, which is not a well-formed tag.`);
      hasContent ||= /[^ \t\r\n]/.test(piece);
    } else if (closes) {
      const opened = open.pop();
      if (opened !== name || attributes || selfCloses) return malformed(`Found ${quote(piece)}, which closes nothing.`);
    } else {
      const forbidden = forbiddenIn(name, attributes);
      if (forbidden) return malformed(`Found ${forbidden}, which a narrative may not have.`);
      hasContent ||= name === 'img';
      if (!selfCloses) open.push(name);
    }
  }
  if (open.length > 0) return malformed(`<${open.at(-1)}> is never closed.`);
  return hasContent ? undefined : { key: 'txt-2', detail: 'Give it some text, or leave the narrative out.' };
}

/** What ends the comment or the CDATA section that starts here, if one does. */
function endOfSectionAt(source: string, at: number): string | undefined {
  if (source.startsWith('<!--', at)) return COMMENT_END;
  return source.startsWith('<![CDATA[', at) ? CDATA_END : undefined;
}

/** The text from here up to the next `<`. */
function textAt(source: string, at: number): string {
  const next = source.indexOf('<', at + 1);
  return next === -1 ? source.slice(at) : source.slice(at, next);
}

function forbiddenIn(element: string, attributes: string): string | undefined {
  if (!ELEMENTS.has(element)) return `the element ${quote(element)}`;
  for (const attribute of attributes.matchAll(ATTRIBUTE)) {
    const { name = '', value = '' } = attribute.groups ?? {};
    if (!ATTRIBUTES.has(name) && !name.startsWith('xmlns:')) return `the attribute ${quote(name)}`;
    if (name === 'href' && /^\s*javascript:/i.test(value)) return 'a javascript: link';
  }
  return undefined;
}
