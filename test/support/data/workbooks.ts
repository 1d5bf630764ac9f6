import { zip } from './forms.ts';

const LINKS = 'http://schemas.openxmlformats.org/officeDocument/2006/relationships';

/** A text, or `{ xml }` for a cell's attributes and content. Style 1 is a date. */
export type Cell = string | { xml: string };

export interface WorkbookForm {
  merges?: string[];
  asksForCalculation?: boolean;
  /** Where the workbook's parts are in its zip. */
  folder?: string;
  /** Changes the sheet's XML. */
  rewrite?: (xml: string) => string;
}

function cellXml(cell: Cell, reference: string): string {
  if (cell === '') return '';
  const content = typeof cell === 'string' ? ` t="inlineStr"><is><t>${cell}</t></is>` : cell.xml;
  return `<c r="${reference}"${content}</c>`;
}

function rowXml(cells: Cell[], index: number): string {
  const content = cells.map((cell, column) => cellXml(cell, `${String.fromCharCode(65 + column)}${index + 1}`));
  return `<row r="${index + 1}">${content.join('')}</row>`;
}

/** A workbook of one sheet, in the forms that programs other than Excel write. */
export function workbook(rows: Cell[][], form: WorkbookForm = {}): Buffer {
  const { merges = [], asksForCalculation = false, folder = 'xl/', rewrite = (xml: string) => xml } = form;
  const mergesXml = merges.map((range) => `<mergeCell ref="${range}"/>`).join('');
  return zip({
    [`${folder}workbook.xml`]: `<workbook xmlns:r="${LINKS}"><sheets><sheet name="May" r:id="a"/></sheets><calcPr fullCalcOnLoad="${asksForCalculation}"/></workbook>`,
    [`${folder}_rels/workbook.xml.rels`]: `<Relationships><Relationship Id="a" Type="${LINKS}/worksheet" Target="./sheet.xml"/><Relationship Id="b" Type="${LINKS}/styles" Target="styles.xml"/></Relationships>`,
    [`${folder}Styles.xml`]: '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>',
    [`${folder}sheet.xml`]: rewrite(
      `<worksheet><sheetData>${rows.map(rowXml).join('')}</sheetData><mergeCells>${mergesXml}</mergeCells></worksheet>`,
    ),
  });
}
