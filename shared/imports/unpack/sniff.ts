import { OPEN_OBJECT, skipPadding } from '../../json/bytes.ts';
import { valueEnd } from '../../json/spans.ts';
import { isObject, type JsonObject } from '../../json/value.ts';

/** A file is judged by this much of its start, and never by its name. */
export const SAMPLE_BYTES = 256 * 1024;

export interface NotData {
  form: 'other';
  /** Follows the file's name. */
  reason: string;
  /** What becomes of it when it was asked for by name, and not merely found in a folder or a zip. */
  whenNamed: 'fail' | 'skip' | 'read';
  /** It is text, and may be a spreadsheet. */
  isText?: true;
}

export type Form = { form: 'gzip' | 'zstd' | 'zip' | 'tar' | 'lines' | 'values' } | NotData;

export const NEEDS_ROSTER =
  'looks like CSV or Excel, not JSON. If its rows are the members of a roster, give --roster ID';

const SIGNATURES: [RegExp, string][] = [
  [/^(\xff\xfe\0\0|\0\0\xfe\xff)/, 'is UTF-32. Save it as UTF-8'],
  [
    /^(BZh[1-9]|\xfd7zXZ|\p{Cc}"M\p{Cc}|7z\xbc\xaf|Rar!)/u,
    'is compressed in a way that Rosterline does not read. Use gzip, zstd or zip',
  ],
  [/^-----BEGIN PGP/, 'is encrypted. Decrypt it first'],
  [/^\xd0\xcf.\xe0/, 'is not JSON. If it is an xls workbook, or one with a password, save it as xlsx or CSV with none'],
  [/^(%PDF|PAR1|\x89PNG)/, 'is not JSON. Export the data as FHIR NDJSON'],
];

/** A key at the start of a line, after the brace or comma that comes before a key: NDJSON never has that. */
const PRETTY = /[{,][ \t]*[\r\n]\s*"[^"\r\n]*"\s*:|[\r\n]\s*,\s*"[^"\r\n]*"\s*:/;
const BUNDLE = /^\{\s*("\w+"\s*:\s*("[^"]*"|\d+)\s*,\s*)*("entry"\s*:|"resourceType"\s*:\s*"Bundle")/;
const DELIMITED = /^[^\r\n,;\t|]{1,100}([,;\t|][^\r\n,;\t|]{0,100})+[\r\n]/;

/** What kind of bytes these are, before any are decoded. */
export function sniffContainer(sample: Buffer): Form | undefined {
  const head = sample.toString('latin1', 0, 300);
  if (head.startsWith('\x1f\x8b')) return { form: 'gzip' };
  if (head.startsWith('PK\x03\x04') || head.startsWith('PK\x05\x06')) return { form: 'zip' };
  // A skippable frame may come first.
  if (head.startsWith('\x28\xb5\x2f\xfd') || (/^[P-_]/.test(head) && head.startsWith('*M\x18', 1)))
    return { form: 'zstd' };
  if (/^.{257}ustar(\0| {2}\0)/s.test(head)) return { form: 'tar' };
  const [, reason] = SIGNATURES.find(([signature]) => signature.test(head)) ?? [];
  return reason ? { form: 'other', reason, whenNamed: 'fail' } : undefined;
}

/** Office files that are zips and are not read, by the entries that they have: xlsb, OpenDocument, and Apple's. */
const OFFICE_FILES = [['xl/workbook.bin'], ['content.xml', 'META-INF/manifest.xml'], ['Index/Document.iwa']];

export function sniffOffice(paths: string[]): NotData | undefined {
  if (!OFFICE_FILES.some((entries) => entries.every((entry) => paths.includes(entry)))) return undefined;
  const reason = 'is not JSON. If it is an xlsb, ods or Numbers workbook, save it as xlsx or CSV';
  return { form: 'other', reason, whenNamed: 'fail' };
}

/** How some UTF-8 text is laid out. */
export function sniffText(sample: Buffer): Form {
  const start = skipPadding(sample, 0);
  const text = sample.toString('latin1', start);
  const other = (whenNamed: NotData['whenNamed'], reason: string): NotData => ({ form: 'other', reason, whenNamed });
  if (text.trim() === '') return { form: 'lines' };
  if (/^\[\s*\]\s*$/.test(text)) return { form: 'values' };

  const end = sample[start] === OPEN_OBJECT ? valueEnd(sample, start) : -1;
  const first = end === -1 ? undefined : parseOrNothing(sample.toString('utf8', start, end));
  const hasResources = /(^|[\r\n{,])\s*"resourceType"\s*:/.test(text);
  if (first && first.resourceType === undefined) {
    if (first.exportId !== undefined && first.eventId !== undefined)
      return other('skip', 'is the log of an export, not FHIR data');
    if (Array.isArray(first.output))
      return other(
        'fail',
        'is an export manifest. To apply it, import its folder, name it on the command line or upload it as batches/NAME/manifest.json',
      );
  }
  if (!/(^|[\r\n])\s*[{[]/.test(text) || (!hasResources && !/^[{[]/.test(text))) {
    if (text.startsWith('<'))
      return other('fail', 'is XML, not JSON. Export the data as FHIR NDJSON (application/fhir+ndjson)');
    return { ...(DELIMITED.test(text) ? other('fail', NEEDS_ROSTER) : other('read', 'is not JSON')), isText: true };
  }
  // A Group may have its members, and so its whole sample, before its resourceType.
  if (!hasResources && (first || sample.length < SAMPLE_BYTES) && !/^\{\s*"(r|$)/.test(text))
    return other('read', 'has no FHIR resources');
  // A Bundle is taken apart as it is copied, and so can be of any size.
  const oneLongLine = (end !== -1 || BUNDLE.test(text)) && sample.length >= SAMPLE_BYTES && !/[\r\n]/.test(text);
  return { form: /^\[\s*\{/.test(text) || oneLongLine || PRETTY.test(text) ? 'values' : 'lines' };
}

const DATA_NAME =
  /\.(ndjson|jsonl|csv|tsv|psv|xml|xls[xmb]?|ods|numbers|parquet|avro|hl7|edi|x12|gpg|pgp)(\.\w{2,4})?$/i;

/** Whether a file that is not read may well hold data that its sender meant to be. Here its name does count. */
export function looksLikeData(name: string, { reason }: NotData, sample: Buffer): boolean {
  if (/(^|\/)(attachments\/|log[^/]*\.ndjson$)/.test(name) || /log of an export|manifest/.test(reason)) return false;
  if (DATA_NAME.test(name)) return true;
  if (/UTF-32|compressed|encrypted/.test(reason)) return true;
  const text = sample.toString('latin1', 0, 8192);
  const columns = text.split(/\r?\n/, 3).map((line) => line.split(/[,;\t|]/).length);
  const isTable = columns.length === 3 && columns.every((count) => count > 2 && count === columns[0]);
  return isTable || text.startsWith('PAR1') || text.includes('xmlns="http://hl7.org/fhir"');
}

function parseOrNothing(text: string): JsonObject | undefined {
  try {
    const value: unknown = JSON.parse(text);
    return isObject(value) ? value : undefined;
  } catch {
    return undefined;
  }
}

export interface Peeked extends AsyncDisposable {
  sample: Buffer;
  /** All that was looked at, which may be more than the sample. */
  start: Buffer;
  /** The stream as if the sample had not been read. */
  whole: AsyncIterable<Buffer>;
  /** Whether it ended within the bytes that were looked at. */
  isAll: boolean;
}

export async function peek(chunks: AsyncIterable<Buffer>, bytes = SAMPLE_BYTES): Promise<Peeked> {
  const iterator = chunks[Symbol.asyncIterator]();
  const read: Buffer[] = [];
  let length = 0;
  while (length < bytes) {
    const next = await iterator.next();
    if (next.done) break;
    read.push(next.value);
    length += next.value.length;
  }
  const start = Buffer.concat(read);
  async function* whole(): AsyncGenerator<Buffer> {
    yield start;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return {
    sample: start.subarray(0, SAMPLE_BYTES),
    start,
    whole: whole(),
    isAll: length < bytes,
    async [Symbol.asyncDispose]() {
      await iterator.return?.();
    },
  };
}
