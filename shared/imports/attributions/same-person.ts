import { crc32 } from 'node:zlib';
import { type Attribution, digestOf } from './attribution.ts';

/** How an attribution differs from the first with its member id. What only one of them gives is no difference. */
export interface Differences {
  firstLine: number;
  isInSameSnapshot: boolean;
  inBirthDate: boolean;
  inName: boolean;
}

interface Person {
  line: number;
  snapshot: number;
  /** Each of these is empty where it is not given. */
  birthDate: string;
  nameChecksum: string;
}

/** Finds out whether the attributions that share a member id are about one person. */
export class SamePersonCheck {
  /** By a digest of the member id. A million short strings take far less memory than as many objects. */
  readonly #firsts = new Map<string, string>();

  /** Undefined for the first attribution with its member id. `snapshot` numbers those of its source. */
  compare(attribution: Attribution, snapshot: number): Differences | undefined {
    const person = personOf(attribution, snapshot);
    const key = digestOf(attribution.member);
    const encoded = this.#firsts.get(key);
    if (encoded === undefined) {
      this.#firsts.set(key, encode(person));
      return undefined;
    }
    const first = decode(encoded);
    return {
      firstLine: first.line,
      isInSameSnapshot: first.snapshot === snapshot,
      inBirthDate: differ(first.birthDate, person.birthDate),
      inName: differ(first.nameChecksum, person.nameChecksum),
    };
  }
}

function personOf({ line, name, birthDate = '' }: Attribution, snapshot: number): Person {
  const given = name?.given?.[0] ?? name?.text;
  return { line, snapshot, birthDate, nameChecksum: given ? String(crc32(given.toUpperCase())) : '' };
}

function differ(one: string, other: string): boolean {
  return one !== '' && other !== '' && one !== other;
}

function encode({ line, snapshot, birthDate, nameChecksum }: Person): string {
  return [line, snapshot, birthDate, nameChecksum].join(' ');
}

function decode(text: string): Person {
  const [line, snapshot, birthDate = '', nameChecksum = ''] = text.split(' ');
  return { line: Number(line), snapshot: Number(snapshot), birthDate, nameChecksum };
}
