import { type JobContext, OutOfTime } from '../../jobs/job.ts';
import { type BytesName, bytesName } from '../../jobs/scratch-names.ts';
import { Candidates } from './candidates.ts';

/** How many resources of each type. */
export type CountsByType = Record<string, number>;

interface Saved {
  steps: string[];
  deleted: CountsByType;
}

/** How far a revert has got with its records. It is saved only when the task is out of time. */
export class Progress {
  readonly candidates: Candidates;
  readonly deleted: CountsByType;
  readonly #steps: Set<string>;
  readonly #context: JobContext;
  readonly #nextName: BytesName;

  private constructor(context: JobContext, nextName: BytesName, saved: Saved, rows?: Buffer) {
    this.candidates = new Candidates(rows);
    this.deleted = saved.deleted;
    this.#steps = new Set(saved.steps);
    this.#context = context;
    this.#nextName = nextName;
  }

  /** A job that is resumed starts afresh, since other jobs have had the store meanwhile. */
  static async open(context: JobContext): Promise<Progress> {
    const nameOf = (number: number): BytesName => bytesName(`revert/${context.job.resumes ?? 0}/${number}`);
    let count = 0;
    for (;;) {
      const [found] = await context.scratch.findMany([nameOf(count)]);
      if (!found) break;
      count++;
    }
    if (count === 0) return new Progress(context, nameOf(0), { steps: [], deleted: {} });
    const last = await context.scratch.open(nameOf(count - 1));
    const bytes = await last.read();
    const lineEnd = bytes.indexOf('\n');
    const saved: Saved = JSON.parse(bytes.toString('utf8', 0, lineEnd));
    return new Progress(context, nameOf(count), saved, bytes.subarray(lineEnd + 1));
  }

  /** Runs a step, unless an earlier run of the task has finished it. */
  async step(name: string, run: () => Promise<void>): Promise<void> {
    if (this.#steps.has(name)) return;
    await run();
    this.#steps.add(name);
    await this.checkpoint();
  }

  async checkpoint(): Promise<void> {
    if (!this.#context.isOutOfTime?.()) return;
    const saved: Saved = { steps: [...this.#steps], deleted: this.deleted };
    const line = Buffer.from(`${JSON.stringify(saved)}\n`);
    await this.#context.scratch.put(this.#nextName, Buffer.concat([line, this.candidates.rows]));
    throw new OutOfTime();
  }
}
