import type { JobContext } from '../../jobs/job.ts';
import type { Skipped } from '../reports/report.ts';
import type { PreparedSheet } from '../sheets/sheet.ts';
import type { ArchiveFile } from '../unpack/archive.ts';
import type { Copies } from '../unpack/copies.ts';
import type { Notice } from '../unpack/notices.ts';
import type { Source } from '../unpack/source.ts';
import type { TextSample } from './text-sample.ts';

/** A format says how a file is recognised, by its content, and how it is opened. formats.ts lists them all. */
export type Format = BytesFormat | TextFormat | ArchiveFormat;

/** A format that is known by its first bytes, before any are decoded. */
export interface BytesFormat {
  by: 'bytes';
  /** `head` has one character for each of the first bytes. */
  recognises(head: string): boolean;
  open(file: InputFile, unpacking: Unpacking): Promise<void>;
}

/** A format that is known by the start of its text. The text is UTF-8, even if it was sent as UTF-16. */
export interface TextFormat {
  by: 'text';
  recognises(sample: TextSample): boolean;
  /** A format that finds the file not to be its own after all calls `passOn`, which gives it to the next that fits. */
  open(file: TextFile, unpacking: Unpacking, passOn: (file: TextFile) => Promise<void>): Promise<void>;
}

/** A format that is a zip or a tar, and is known by the paths in it. */
export interface ArchiveFormat {
  by: 'paths';
  recognises(paths: string[]): boolean;
  open(archive: Archive, unpacking: Unpacking): Promise<void>;
}

export interface InputFile {
  source: Source;
  /** The file's start. */
  sample: Buffer;
  /** The whole file, which can be read once. */
  chunks: AsyncIterable<Buffer>;
}

export interface TextFile extends InputFile {
  /** Whether it was sent as UTF-16, so that its offsets are not those of `chunks`. */
  wasUtf16: boolean;
  /** Whether it is small and one of many, and so shares a copy with its neighbours. */
  sharesCopy: boolean;
}

export interface Archive {
  source: Source;
  files: ArchiveFile[];
  /** Whether its files count towards `--max-unpacked-bytes`. */
  isCompressed: boolean;
}

/** Where a format puts what it makes of a file. */
export interface Unpacking {
  readonly context: JobContext;
  /** Takes lines of FHIR JSON, for the rest of the job to check and store. */
  readonly copies: Copies;
  readonly skipped: Skipped[];
  readonly notices: Notice[];
  readonly sheets: PreparedSheet[];
  /** Recognises and opens a file that was inside another. */
  read(source: Source, chunks: AsyncIterable<Buffer>): Promise<void>;
  /** The same for an archive whose files have been listed. */
  readArchive(archive: Archive): Promise<void>;
  /** Passes a stream through, and fails the job once its input has unpacked to more than `--max-unpacked-bytes`. */
  countUnpacked(chunks: AsyncIterable<Buffer>): AsyncIterable<Buffer>;
}
