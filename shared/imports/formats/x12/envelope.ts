import { isAllowed } from '../../../fhir/rules.ts';
import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import { ENROLMENT, nameOfKind } from './other-kinds.ts';
import { cutOff, type Segment } from './splitter.ts';
import { shown, textAt } from './values.ts';
import type { FileWarnings } from './warnings.ts';

/** One of the three layers: an interchange holds groups, which hold sets. */
interface Layer {
  opener: string;
  closer: string;
  /** Where the opener has the control number that the closer repeats. */
  controlAt: number;
  /** What the closer counts. */
  holds: string;
}

const INTERCHANGE: Layer = { opener: 'ISA', closer: 'IEA', controlAt: 13, holds: 'groups' };
const GROUP: Layer = { opener: 'GS', closer: 'GE', controlAt: 6, holds: 'sets' };
const SET: Layer = { opener: 'ST', closer: 'SE', controlAt: 2, holds: 'segments' };
/** The outermost first. */
const LAYERS = [INTERCHANGE, GROUP, SET];
const BY_OPENER = new Map(LAYERS.map((layer) => [layer.opener, layer]));
const BY_CLOSER = new Map(LAYERS.map((layer) => [layer.closer, layer]));

const ISA_USAGE = 15;

interface Opened {
  layer: Layer;
  line: number;
  control: string | undefined;
  /** Of what it holds. */
  count: number;
}

/** Checks that a file is whole: all that it opens is closed, with the right counts and numbers. */
export class Envelope {
  sets = 0;
  isTest = false;
  readonly #file: string;
  readonly #allow: string[] | undefined;
  readonly #warnings: FileWarnings;
  /** The outermost first. */
  readonly #opened: Opened[] = [];
  #membersOfSet = 0;
  #statedMembers: { line: number; count: string | undefined } | undefined;

  constructor(file: string, allow: string[] | undefined, warnings: FileWarnings) {
    this.#file = file;
    this.#allow = allow;
    this.#warnings = warnings;
  }

  take(segment: Segment, line: number): void {
    const name = segment[0] ?? '';
    const opens = BY_OPENER.get(name);
    const closes = BY_CLOSER.get(name);
    if (opens) this.#open(opens, segment, line);
    else if (closes) this.#close(closes, segment, line);
    else this.#count(segment, line);
  }

  finish(): void {
    const innermost = this.#opened.at(-1);
    if (innermost) throw this.#unclosed(innermost);
  }

  #open(layer: Layer, segment: Segment, line: number): void {
    const around = this.#opened.at(-1);
    if (around && LAYERS.indexOf(around.layer) >= LAYERS.indexOf(layer)) throw this.#unclosed(around);
    if (around) around.count++;
    // A set counts its own ST and SE.
    this.#opened.push({ layer, line, control: textAt(segment, layer.controlAt), count: layer === SET ? 2 : 0 });
    if (layer === SET) this.#openSet(segment, line);
    if (layer !== INTERCHANGE || textAt(segment, ISA_USAGE) !== 'T') return;
    this.isTest = true;
    this.#warnings.add('x12-test', line, 'The file is marked as a test', 'ISA15 is T, so its members may not be real.');
  }

  #openSet(segment: Segment, line: number): void {
    const kind = textAt(segment, 1) ?? '';
    if (kind !== ENROLMENT) {
      throw new JobFailure(
        `In ${this.#file}, segment ${line} starts ${nameOfKind(kind)}. Rosterline reads only 834s. Get those in a file of their own.`,
      );
    }
    this.sets++;
    this.#membersOfSet = 0;
    this.#statedMembers = undefined;
  }

  #count(segment: Segment, line: number): void {
    const [name] = segment;
    const innermost = this.#opened.at(-1);
    if (innermost?.layer !== SET) {
      if (name === 'TA1') return;
      throw new JobFailure(
        `In ${this.#file}, segment ${line} is not between an ST and its SE, so a part of the file is lost or damaged. Get the file again.`,
      );
    }
    innermost.count++;
    if (name === 'INS') this.#membersOfSet++;
    if (name === 'QTY' && segment[1] === 'TO' && this.#membersOfSet === 0) {
      this.#statedMembers = { line, count: textAt(segment, 2) };
    }
  }

  #close(layer: Layer, segment: Segment, line: number): void {
    const opened = this.#opened.pop();
    if (opened && LAYERS.indexOf(opened.layer) > LAYERS.indexOf(layer)) throw this.#unclosed(opened);
    if (opened?.layer !== layer) {
      throw cutOff(this.#file, `the ${layer.closer} in segment ${line} has no ${layer.opener} before it`);
    }
    const stated = this.#statedMembers;
    if (layer === SET && stated) this.#checkCount('QTY*TO', stated.line, stated.count, this.#membersOfSet, 'members');
    this.#checkCount(layer.closer, line, textAt(segment, 1), opened.count, layer.holds);

    const control = textAt(segment, 2);
    if (withoutZeros(control) === withoutZeros(opened.control)) return;
    const found = `the ${layer.closer} in segment ${line} has the control number ${quote(control)}, and its ${layer.opener} has ${quote(opened.control)}`;
    this.#fault('x12-control', line, 'A trailer has another control number than its header', found);
  }

  #checkCount(name: string, line: number, stated: string | undefined, count: number, things: string): void {
    if (stated !== undefined && Number(stated) === count) return;
    const found = `the ${name} in segment ${line} gives ${shown(stated)} as the number of ${things}, and there are ${count}`;
    this.#fault('x12-count', line, 'A count in the file is wrong', found);
  }

  #fault(rule: 'x12-count' | 'x12-control', line: number, problem: string, found: string): void {
    if (!isAllowed(rule, this.#allow)) {
      throw new JobFailure(
        `In ${this.#file}, ${found}. A part may be lost, so get the file again. If it is whole, give --allow ${rule}`,
      );
    }
    this.#warnings.add(rule, line, problem, `It is allowed that ${found}.`);
  }

  #unclosed({ layer, line }: Opened): JobFailure {
    return cutOff(this.#file, `the ${layer.opener} in segment ${line} has no ${layer.closer}`);
  }
}

function withoutZeros(control = ''): string {
  return control.replace(/^0+/, '');
}
