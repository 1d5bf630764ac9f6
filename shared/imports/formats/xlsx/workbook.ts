import { JobFailure } from '../../../jobs/job.ts';
import { total } from '../../reports/counts.ts';
import type { Sheet, Workbook } from '../../sheets/workbook.ts';
import type { ArchiveFile } from '../../unpack/archive.ts';
import { type Merge, readMerges } from './merges.ts';
import { findWorkbookPath, partAt, relationshipsPath, targetPath } from './parts.ts';
import { type CellLookups, isTextRun, type NumberStyle, readRows, unescaped } from './rows.ts';
import { type Attributes, readXml, type XmlHandlers } from './xml.ts';

/** https://ecma-international.org/publications-and-standards/standards/ecma-376/ */

/** What is found in any part but a sheet is held in memory. */
const LARGEST_HELD_PART = 256 * 1024 * 1024;
/** A number format of zeros is how a number is shown with leading ones. */
const ONLY_ZEROS = /^0{1,30}$/;
/** The number formats that Excel has built in for dates. */
const DATE_FORMAT_IDS = ['14', '15', '16', '17', '22'];
/** In a number format, these are shown as they are, or name a colour or a language. */
const FORMAT_LITERALS = /"[^"]*"|\[[^[\]]*\]|\\./g;

/** `file` is the workbook's name, and `parts` are the files of its zip. */
export async function openXlsx(file: string, parts: ArchiveFile[], maxBytes: number): Promise<Workbook> {
  if (total(parts.map(({ size }) => size)) > maxBytes) {
    throw new JobFailure(
      `${file} unpacks to more than ${maxBytes} bytes. Save it as CSV, or raise --max-unpacked-bytes.`,
    );
  }
  const workbookPath = findWorkbookPath(parts.map(({ path }) => path)) ?? '';
  const { relationships } = await readElements(file, partAt(parts, relationshipsPath(workbookPath)), {
    relationships: 'Relationships/Relationship',
  });
  function relatedPart(isWanted: (relationship: Attributes) => boolean | undefined): ArchiveFile | undefined {
    const target = relationships.find(isWanted)?.Target;
    return target === undefined ? undefined : partAt(parts, targetPath(workbookPath, target));
  }

  const { sheets, properties, calculation } = await readElements(file, partAt(parts, workbookPath), {
    sheets: 'sheets/sheet',
    properties: 'workbook/workbookPr',
    calculation: 'workbook/calcPr',
  });
  const stylesPart = relatedPart(({ Type }) => Type?.endsWith('/styles'));
  const stringsPart = relatedPart(({ Type }) => Type?.endsWith('/sharedStrings'));
  const lookups: CellLookups = {
    is1904: isTrue(properties[0]?.date1904),
    asksForCalculation: isTrue(calculation[0]?.fullCalcOnLoad),
    styles: await readStyles(file, stylesPart),
    sharedStrings: await readSharedStrings(file, stringsPart),
  };

  function sheetOf(attributes: Attributes): Sheet {
    const { name = '', state = 'visible' } = attributes;
    const id = relationshipId(attributes);
    const part = relatedPart(({ Id }) => Id === id);
    if (!part) throw new JobFailure(`${file} is not a workbook that can be read: a sheet is missing.`);
    // A sheet's top is read to choose among the sheets, and then all of it.
    let merges: Promise<Merge[]> | undefined;
    const mergesOnce = (): Promise<Merge[]> => {
      merges ??= readMerges(file, part);
      return merges;
    };
    return { name, isHidden: state !== 'visible', rows: () => readRows(file, part, lookups, mergesOnce) };
  }
  return { is1904: lookups.is1904, sheets: sheets.map(sheetOf) };
}

function isTrue(attribute: string | undefined): boolean {
  return attribute === '1' || attribute === 'true';
}

/** The attribute is usually `r:id`, but a workbook chooses its own prefix. */
function relationshipId(attributes: Attributes): string | undefined {
  const key = Object.keys(attributes).find((name) => name.endsWith(':id'));
  return key === undefined ? undefined : attributes[key];
}

async function readStyles(file: string, part: ArchiveFile | undefined): Promise<NumberStyle[]> {
  const { formats, styles } = await readElements(file, part, { formats: 'numFmts/numFmt', styles: 'cellXfs/xf' });
  const byFormat = new Map<string | undefined, NumberStyle>();
  for (const id of DATE_FORMAT_IDS) byFormat.set(id, { paddedWidth: 0, isDate: true });
  for (const { numFmtId, formatCode = '' } of formats) {
    byFormat.set(numFmtId, {
      paddedWidth: ONLY_ZEROS.test(formatCode) ? formatCode.length : 0,
      isDate: /[dy]/i.test(formatCode.replace(FORMAT_LITERALS, '')),
    });
  }
  return styles.map(({ numFmtId }) => byFormat.get(numFmtId) ?? { paddedWidth: 0, isDate: false });
}

async function readSharedStrings(file: string, part: ArchiveFile | undefined): Promise<string[]> {
  const strings: string[] = [];
  let runs = '';
  await readWholePart(file, part, {
    close(name, text, parent) {
      if (isTextRun(name, parent)) runs += text;
      if (name !== 'si') return;
      strings.push(unescaped(runs));
      runs = '';
    },
  });
  return strings;
}

/** The attributes of each element that stands at one of these `parent/name` paths, under the path's key. */
async function readElements<Key extends string>(
  file: string,
  part: ArchiveFile | undefined,
  paths: Record<Key, string>,
): Promise<Record<Key, Attributes[]>> {
  const byPath = new Map<string, Attributes[]>();
  const byKey: Record<string, Attributes[]> = {};
  for (const [key, path] of Object.entries<string>(paths)) {
    const elements: Attributes[] = [];
    byPath.set(path, elements);
    byKey[key] = elements;
  }
  await readWholePart(file, part, {
    open: (name, attributes, parent) => byPath.get(`${parent}/${name}`)?.push(attributes),
  });
  return byKey;
}

/** A part that is not there counts as empty. */
async function readWholePart(file: string, part: ArchiveFile | undefined, handlers: XmlHandlers): Promise<void> {
  if (!part) return;
  if (part.size > LARGEST_HELD_PART) throw new JobFailure(`${file} has more text than can be held. Save it as CSV.`);
  await Array.fromAsync(readXml(file, part.content(), handlers));
}
