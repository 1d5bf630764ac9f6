import { LF } from '../json/bytes.ts';
import { Copier } from './copier.ts';

/** For a file that has one resource on each line already. */
export class LineCopier extends Copier {
  protected takeRun(chunk: Buffer, from: number): number {
    return this.isInLine ? this.writeUntil(chunk, from, LF, LF) : from;
  }

  protected take(byte: number): void {
    if (!this.isInLine) this.beginLine();
    this.write(byte);
  }

  protected takeLineEnd(): void {
    if (!this.isInLine) this.beginLine();
    this.endLine();
  }
}
