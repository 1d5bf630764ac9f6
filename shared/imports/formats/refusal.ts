import { warningFinding } from '../../fhir/finding.ts';
import { JobFailure } from '../../jobs/job.ts';
import type { Label } from '../plan/layout.ts';
import { missingNotice, noticeOf } from '../unpack/notices.ts';
import type { Source } from '../unpack/source.ts';
import type { Unpacking } from './format.ts';

/** Why a file is not read. */
export interface Refusal {
  /** The words that follow the file's name. */
  reason: string;
  /** Whether such a file holds data that its sender meant to be read. If absent, its name and its start decide. */
  holdsData?: boolean;
}

interface RefusedFile {
  source: Source;
  /** An archive has none. */
  sample?: Buffer;
}

/** Fails the job for a file that was asked for by name, and skips one that was found in a folder or an archive. */
export function refuse(file: RefusedFile, refusal: Refusal, unpacking: Unpacking): void {
  const { label, isNamed } = file.source;
  if (isNamed) throw new JobFailure(`${label.name} ${refusal.reason}.`);
  skip(file, refusal, unpacking);
}

/** Lists the file as skipped, with a warning if it looks like data. */
export function skip(file: RefusedFile, refusal: Refusal, { skipped, notices }: Unpacking): void {
  const { name } = file.source.label;
  const reason = `It ${refusal.reason}.`;
  if (!looksLikeData(file, refusal)) {
    skipped.push({ file: name, reason });
    return;
  }
  skipped.push({ file: name, reason, unread: true });
  const warning = warningFinding('unread-file', undefined, 'A file that looks like data was not read', reason);
  notices.push(noticeOf(name, warning));
}

/** For a file that a manifest lists, and its folder lacks. */
export function skipMissing(label: Label, { skipped, notices }: Unpacking): void {
  notices.push(missingNotice(label.name, label));
  if (label.errors) return;
  skipped.push({ file: label.name, reason: 'It is in the manifest, and not in its folder.', unread: true });
}

export function skipHidden(label: Label, { skipped }: Unpacking): void {
  skipped.push({ file: label.name, reason: 'It is hidden.' });
}

const ATTACHMENT_OR_LOG_NAME = /(^|\/)(attachments\/|log[^/]*\.ndjson$)/;
const DATA_NAME =
  /\.(ndjson|jsonl|csv|tsv|psv|xml|xls[xmb]?|ods|numbers|parquet|avro|hl7|edi|x12|gpg|pgp)(\.\w{2,4})?$/i;
const HEAD_BYTES = 8192;

/** This is the one decision in which a file's name counts. */
function looksLikeData({ source, sample }: RefusedFile, { holdsData }: Refusal): boolean {
  const { name } = source.label;
  if (ATTACHMENT_OR_LOG_NAME.test(name)) return false;
  if (holdsData !== undefined) return holdsData;
  if (DATA_NAME.test(name)) return true;
  const head = sample?.toString('latin1', 0, HEAD_BYTES) ?? '';
  return hasColumns(head) || head.includes('xmlns="http://hl7.org/fhir"');
}

/** Whether the first three lines have the same number of cells, and at least three. */
function hasColumns(text: string): boolean {
  const cellCounts = text.split(/\r?\n/, 3).map((line) => line.split(/[,;\t|]/).length);
  return cellCounts.length === 3 && cellCounts.every((count) => count >= 3 && count === cellCounts[0]);
}
