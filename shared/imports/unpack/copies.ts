import type { JobContext } from '../../jobs/job.ts';
import type { StagedPart } from '../attributions/staged-part.ts';
import type { PinnedFile } from '../inputs/input.ts';
import type { JobFile, Label } from '../plan/layout.ts';
import { fromStart, type Opener, stage } from './stage.ts';

/** A file under this size costs less to copy than to give a window of its own. */
export const SMALL_BYTES = 2 * 1024 * 1024;
const SHARED_COPY_BYTES = 8 * 1024 * 1024;

/** Gives a file's lines. `slot` names what it may keep in the job's working space, and `part` is for their origins. */
export type MakeLines = (slot: string, part?: number) => AsyncIterable<Buffer>;

/** The files that one task hands to the windows, in order. Small ones that follow each other share one copy. */
export class Copies {
  /** The copies that go to the people phase first. */
  readonly rosterParts: StagedPart[] = [];
  readonly #files: JobFile[] = [];
  readonly #context: JobContext;
  readonly #task: number | 'people';
  #slotsUsed = 0;
  /** The small files that are waiting to share a copy, and their lines. */
  #sharedLabels: Label[] = [];
  #sharedChunks: Buffer[] = [];
  #sharedBytes = 0;

  constructor(context: JobContext, task: number | 'people') {
    this.#context = context;
    this.#task = task;
  }

  /** Copies some bytes into the job's working space, and does not hand them to the windows. */
  stage(name: string, open: Opener): Promise<PinnedFile> {
    return stage(this.#context, this.#nextSlot(), name, open);
  }

  /** Adds a file that is UTF-8 lines as it is. */
  async addPinned(label: Label, file: PinnedFile): Promise<void> {
    await this.#writeShared();
    this.#files.push({ ...file, ...label });
  }

  /** Adds a file whose lines get a copy of their own. */
  async add(label: Label & { hasOrigins?: true }, makeLines: MakeLines): Promise<void> {
    await this.#writeShared();
    const lines = makeLines(this.#nextSlot());
    const file = await this.stage(label.name, fromStart(lines));
    this.#files.push({ ...file, ...label });
  }

  /** Adds a small file, whose lines must start with their origins. */
  async share(label: Label, makeLines: MakeLines): Promise<void> {
    // The job's files are put in the order of their days, so a copy has only one.
    if (label.day?.asOf !== this.#sharedLabels[0]?.day?.asOf) await this.#writeShared();
    const part = this.#sharedLabels.length;
    this.#sharedLabels.push(label);
    for await (const chunk of makeLines(this.#nextSlot(), part)) {
      this.#sharedChunks.push(chunk);
      this.#sharedBytes += chunk.length;
    }
    const hasRoomForAnother = this.#sharedBytes + SMALL_BYTES < SHARED_COPY_BYTES;
    if (!hasRoomForAnother) await this.#writeShared();
  }

  async finish(): Promise<JobFile[]> {
    await this.#writeShared();
    return this.#files;
  }

  async #writeShared(): Promise<void> {
    const parts = this.#sharedLabels;
    const chunks = this.#sharedChunks;
    const [first] = parts;
    if (!first) return;
    this.#sharedLabels = [];
    this.#sharedChunks = [];
    this.#sharedBytes = 0;
    const name = parts.length > 1 ? `${first.name} or a file after it` : first.name;
    const file = await this.stage(name, fromStart(chunks));
    this.#files.push({ ...file, input: first.input, hasOrigins: true, parts });
  }

  /**
   * Each try of a task gets the same slots in the same order, and so finds the copies that earlier tries made. The prefix
   * keeps them apart from the slots in which older releases kept other bytes.
   */
  #nextSlot(): string {
    const slot = `task-${this.#task}/${this.#slotsUsed}`;
    this.#slotsUsed++;
    return slot;
  }
}
