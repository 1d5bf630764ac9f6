import { binary } from './binary/binary.ts';
import { csv } from './csv/csv.ts';
import { folder } from './folder/folder.ts';
import type { ArchiveFormat, BytesFormat, Format, TextFormat } from './format.ts';
import { gzip } from './gzip/gzip.ts';
import { jsonValues, jsonWithoutResources, ndjson, otherText } from './json/json.ts';
import { fixedWidths } from './refused/fixed-widths.ts';
import { errorJson, errorText, excelXml, htmlTable, webPage } from './refused/not-the-file.ts';
import * as refused from './refused/refused.ts';
import { tar } from './tar/tar.ts';
import { sampleText } from './text-sample.ts';
import { x12 } from './x12/x12.ts';
import { xlsx } from './xlsx/xlsx.ts';
import { zip } from './zip/zip.ts';
import { zstd } from './zstd/zstd.ts';

/** Every input format. The first that recognises a file opens it, so a format stands above any that is more general. */
const FORMATS: readonly Format[] = [
  // By their first bytes.
  gzip,
  zip,
  zstd,
  tar,
  refused.utf32,
  refused.otherCompression,
  refused.pgp,
  refused.xls,
  refused.parquet,
  refused.pdf,
  refused.picture,

  // By the paths in a zip or a tar.
  xlsx,
  refused.otherWorkbook,
  folder,

  // By their text.
  x12,
  binary,
  refused.exportLog,
  refused.exportManifest,
  excelXml,
  htmlTable,
  webPage,
  errorText,
  errorJson,
  refused.xml,
  fixedWidths,
  csv,
  otherText,
  jsonWithoutResources,
  jsonValues,
  ndjson,
];

/** Enough for tar's signature, which is the furthest in. */
const HEAD_BYTES = 300;

/** Undefined for a file that is to be taken as text. */
export function formatOfBytes(sample: Buffer): BytesFormat | undefined {
  const head = sample.toString('latin1', 0, HEAD_BYTES);
  return FORMATS.filter((format) => format.by === 'bytes').find((format) => format.recognises(head));
}

export function formatOfArchive(files: { path: string }[]): ArchiveFormat {
  const paths = files.map(({ path }) => path);
  const found = FORMATS.filter((format) => format.by === 'paths').find((format) => format.recognises(paths));
  if (!found) throw new Error('The last format of archives must recognise every archive.');
  return found;
}

/** With `after`, only the formats below that one are tried. */
export function formatOfText(sample: Buffer, after?: TextFormat): TextFormat {
  const text = sampleText(sample);
  const candidates = after ? FORMATS.slice(FORMATS.indexOf(after) + 1) : FORMATS;
  const found = candidates.filter((format) => format.by === 'text').find((format) => format.recognises(text));
  if (!found) throw new Error('The last format of text must recognise every text.');
  return found;
}
