import { once } from 'node:events';
import type { Report } from '../../shared/imports/reports/report.ts';
import { printable } from '../../shared/json/value.ts';
import type { Log, LogFields } from '../../shared/platform/ports.ts';

export const EXIT = { done: 0, incomplete: 1, failed: 2 } as const;

export function exitCodeOf({ status, counts, skipped }: Pick<Report, 'status'> & Partial<Report>): number {
  if (status !== 'completed') return EXIT.failed;
  if (counts?.rejected) return EXIT.incomplete;
  if (skipped?.some(({ unread }) => unread)) return EXIT.incomplete;
  return EXIT.done;
}

/** The options that every command takes. */
export interface GlobalFlags {
  data: string;
  json?: boolean;
  server?: string;
  token?: string;
  client?: string;
  key?: string;
}

/** Writes to standard output, no faster than it is read. */
export async function print(text: string | Uint8Array): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** A line with nothing in it that a terminal would act on. */
export function textLine(text: string): string {
  return `${printable(text)}\n`;
}

/** JSON lets some control characters stand unescaped, and a terminal would act on them. */
export function jsonLine(value: unknown): string {
  return textLine(JSON.stringify(value));
}

export function number(value: number): string {
  return value.toLocaleString('en-US');
}

let collator: Intl.Collator | undefined;

/** Orders text as people do, with 2 before 10. */
export function compareNaturally(a: string, b: string): number {
  // Making one takes some milliseconds, which most commands need not spend.
  collator ??= new Intl.Collator('en', { numeric: true });
  return collator.compare(a, b);
}

export function plural(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** JSON lines on standard error: everything, or errors alone. */
export function stderrLog(verbose: boolean): Log {
  const write = (level: string, message: string, fields?: LogFields): void =>
    console.error(JSON.stringify({ timestamp: new Date().toISOString(), level, message, ...fields }));
  return {
    info(message, fields) {
      if (verbose) write('INFO', message, fields);
    },
    error: (message, fields) => write('ERROR', message, fields),
    measure: () => undefined,
  };
}
