import type { JobContext } from '../../jobs/job.ts';
import { addToFootprint, footprintOf } from '../../jobs/turns/footprint.ts';
import { isMade, type Writer } from '../../resources/current.ts';
import { previewsGroups } from '../check/traits.ts';
import type { SectionStart } from '../phases/dedupe.ts';
import type { Position } from '../reports/issue-log.ts';
import { BATCH_KINDS, type BatchItem, type BatchKind, BatchWriter, kindOf, writerOf } from './batch.ts';
import { type JobFile, labelOf } from './layout.ts';
import type { PieceLine } from './piece-format.ts';
import { stagePeople } from './preview.ts';
import type { PositionOf } from './section-issues.ts';
import { listSupersededPatients } from './superseded-patients.ts';

/** A piece's lines, once it is known which have won their keys. */
export interface JudgedPiece {
  number: number;
  file: JobFile;
  winners: PieceLine[];
  losers: PieceLine[];
  rejectedPatients: PieceLine[];
  positionOf: PositionOf;
}

/** Puts a section's lines into batches for the phases that use the store, and notes what the job will write. */
export class SectionBatches {
  readonly footprint = footprintOf([]);
  /** Of the lines that are in no batch. */
  readonly counts = { superseded: 0, created: 0, unchanged: 0 };
  /** The lines of Groups that another line has superseded. */
  readonly rivals: BatchItem[] = [];
  repeatsPatients = false;
  readonly #context: JobContext;
  readonly #writer: Writer;
  readonly #batches: Record<BatchKind, BatchWriter>;
  readonly #stagesPeople: boolean;
  readonly #isCompared: (line: PieceLine) => boolean;

  /** `isCompared` says which lines are for the `identity` phase. */
  constructor(context: JobContext, section: number, start: SectionStart, isCompared: (line: PieceLine) => boolean) {
    const batches = (kind: BatchKind): BatchWriter => new BatchWriter(context, kind, section, start.validInJob);
    this.#context = context;
    this.#writer = writerOf(context.job);
    this.#batches = {
      identity: batches('identity'),
      load: batches('load'),
      coverages: batches('coverages'),
      roster: batches('roster'),
    };
    this.#stagesPeople = start.hasGroups === true && previewsGroups(context.job.options);
    this.#isCompared = isCompared;
  }

  async add({ number, file, winners, losers, rejectedPatients, positionOf }: JudgedPiece): Promise<void> {
    const items: Record<BatchKind, BatchItem[]> = { identity: [], load: [], coverages: [], roster: [] };
    const groupItem = (line: PieceLine): BatchItem => ({
      ...itemOf(number, line, positionOf(line)),
      day: labelOf(file, line.part).day,
    });
    for (const line of winners) {
      addToFootprint(this.footprint, line.key);
      if (this.#isCompared(line)) items.identity.push(itemOf(number, line, positionOf(line)));
      if (kindOf(line.key) === 'roster') items.roster.push(groupItem(line));
      else if (this.#context.job.storeless) this.#countWithoutStore(line);
      else if (this.#isMadeCoverage(line)) items.coverages.push(itemOf(number, line));
      else items.load.push(itemOf(number, line));
    }

    const lostPatients: PieceLine[] = [];
    for (const line of losers) {
      if (kindOf(line.key) === 'roster' && !line.action) this.rivals.push(groupItem(line));
      if (this.#isCompared(line)) lostPatients.push(line);
    }
    for (const line of rejectedPatients.filter(this.#isCompared)) {
      addToFootprint(this.footprint, line.key);
      items.identity.push(itemOf(number, line, positionOf(line)));
      lostPatients.push(line);
    }
    this.counts.superseded += losers.length;
    if (lostPatients.length > 0) this.repeatsPatients = true;

    await listSupersededPatients(this.#context, number, lostPatients);
    if (this.#stagesPeople) await stagePeople(this.#context, winners);
    for (const kind of BATCH_KINDS) await this.#batches[kind].add(items[kind]);
  }

  /** Saves the last batches, and says how many there are of each kind. */
  async finish(): Promise<Record<BatchKind, number>> {
    await Promise.all(BATCH_KINDS.map((kind) => this.#batches[kind].flush()));
    const { identity, load, coverages, roster } = this.#batches;
    return { identity: identity.count, load: load.count, coverages: coverages.count, roster: roster.count };
  }

  /** In an empty store every resource is new, and there is nothing to delete. */
  #countWithoutStore({ action }: PieceLine): void {
    if (action === 'delete') this.counts.unchanged++;
    else this.counts.created++;
  }

  /** Whether it is a spreadsheet's Coverage that names its member by identifier, and so must wait for the Patients. */
  #isMadeCoverage({ key, action, patientOffset }: PieceLine): boolean {
    if (patientOffset || action || this.#writer.dryRun) return false;
    return key.startsWith('Coverage/') && isMade(key, this.#writer);
  }
}

function itemOf(piece: number, { key, start, end, action, patientOffset }: PieceLine, position?: Position): BatchItem {
  return { key, piece, start, end, action, position, patientOffset, day: undefined };
}
