import type { TextFormat } from '../format.ts';
import { refuse } from '../refusal.ts';
import type { TextSample } from '../text-sample.ts';

/** What a portal or a server gives in place of a file, under the file's name. */

const SAVE_AGAIN = 'Open it in Excel, and save it as xlsx or CSV';
const FETCH_AGAIN = 'Sign in or get a new link, and download the file again';

const HTML_TAG = /<(!doctype html|html|head|body|table)[\s>]/i;
/** FHIR's XML may have a table in a narrative. */
const FHIR_NAMESPACE = 'http://hl7.org/fhir';
/** Excel's "single file web page". */
const WEB_ARCHIVE = /^MIME-Version:[\s\S]{0,500}multipart\/related/i;
const SIGN_IN_FORM = /<input[^<>]{0,200}type=["']?password/i;
const XML_ERROR = /^(<\?xml[^>]*>\s*)?<Error(Response)?[\s>]/;
const TEXT_ERROR =
  /^(error:? )?([45]\d\d:? )?(access denied|forbidden|unauthorized|(file |page )?not found|bad gateway|service unavailable|internal server error)[^\r\n]{0,200}\s*$/i;
const ERROR_KEYS = ['error', 'errors', 'errorMessage', 'message', 'Message', 'fault'];

function isHtml({ isJson, text }: TextSample): boolean {
  if (isJson || text.includes(FHIR_NAMESPACE)) return false;
  return (text.startsWith('<') || WEB_ARCHIVE.test(text)) && HTML_TAG.test(text);
}

function refusedByText(recognises: TextFormat['recognises'], reason: string): TextFormat {
  return { by: 'text', recognises, open: async (file, unpacking) => refuse(file, { reason }, unpacking) };
}

export const excelXml = refusedByText(
  ({ isJson, text }) =>
    !isJson && text.startsWith('<') && /<(\w+:)?Workbook\s[^<]{0,2000}office:spreadsheet/.test(text),
  `is an Excel 2003 XML workbook, which Rosterline does not read. ${SAVE_AGAIN}`,
);

export const htmlTable = refusedByText(
  (sample) => isHtml(sample) && /<table[\s>]/i.test(sample.text) && !SIGN_IN_FORM.test(sample.text),
  `is an HTML page with a table, which some portals save as xls. ${SAVE_AGAIN}`,
);

export const webPage = refusedByText(
  isHtml,
  `is an HTML web page, such as a sign-in or error page, and not a file of data. ${FETCH_AGAIN}`,
);

const SERVER_ERROR = `is a server's error message, and not a file of data. ${FETCH_AGAIN}`;

export const errorText = refusedByText(
  ({ isJson, text }) => !isJson && (XML_ERROR.test(text) || TEXT_ERROR.test(text)),
  SERVER_ERROR,
);

/** Only a job that expects a roster fails on it. Any other reads it as a line, and says what is wrong with that. */
export const errorJson: TextFormat = {
  by: 'text',
  recognises({ firstObject, isWholeFile, text }) {
    if (!firstObject || !isWholeFile || /\}\s*\{/.test(text)) return false;
    if (firstObject.resourceType !== undefined) return firstObject.resourceType === 'OperationOutcome';
    return ERROR_KEYS.some((key) => firstObject[key] !== undefined);
  },
  async open(file, unpacking, passOn) {
    const isMeantAsRoster = file.source.isNamed && unpacking.context.job.options.roster !== undefined;
    if (!isMeantAsRoster) return passOn(file);
    refuse(file, { reason: SERVER_ERROR }, unpacking);
  },
};
