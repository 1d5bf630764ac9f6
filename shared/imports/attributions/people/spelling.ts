import { hash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { normalisedId } from '../attribution.ts';

/**
 * An id has a _core_, which is what is left without its dashes, spaces and leading zeros, and a _pattern_, which says
 * where those were. `00123-A` has the core `123A` and the pattern `00xxx-x`. Both are stored, so neither may change.
 */

const SEPARATOR = String.raw`\s\-\u2010-\u2015\u2212`;
/** An id that is joined from two columns has a "+" between them, and each may have leading zeros. */
const BESIDE_CORE = String.raw`(?<=^|\+)[0${SEPARATOR}]+|[${SEPARATOR}]`;
const IS_MORE_THAN_CORE = new RegExp(BESIDE_CORE);
const ALL_BESIDE_CORE = new RegExp(BESIDE_CORE, 'g');
const BESIDE_CORE_OR_CHARACTER = new RegExp(`(${BESIDE_CORE})|.`, 'gs');

/** The pattern of an id that is only its core. */
export const PLAIN = '';

/** 96 bits of a digest of an id's core. */
export interface CoreDigest {
  high: number;
  middle: number;
  low: number;
}

export interface Spelling {
  digest: CoreDigest;
  pattern: string;
  /** A checksum of the id just as it was written. */
  written: number;
}

export function spellingOf(id: string, asWritten = id): Spelling {
  const normalised = normalisedId(id);
  return { digest: digestOfCore(coreOf(normalised)), pattern: patternOf(normalised), written: crc32(asWritten) };
}

/** For an id whose dashes, spaces and zeros all count. */
export function strictSpellingOf(id: string, asWritten = id): Spelling {
  return { digest: digestOfCore(normalisedId(id)), pattern: PLAIN, written: crc32(asWritten) };
}

/** The same id in another pattern. */
export function respelled(id: string, pattern: string): string {
  const core = coreOf(normalisedId(id));
  if (pattern === PLAIN) return core;
  let used = 0;
  return pattern.replaceAll('x', () => core.charAt(used++));
}

/** A pattern that gives another id than this one does, for somebody else who has come with the same id. */
export function numberedPattern(id: string, number: number): string {
  const normalised = normalisedId(id);
  return `${patternOf(normalised) || 'x'.repeat(normalised.length)}\0${number}`;
}

function coreOf(normalised: string): string {
  return normalised.replace(ALL_BESIDE_CORE, '');
}

function patternOf(normalised: string): string {
  if (!IS_MORE_THAN_CORE.test(normalised)) return PLAIN;
  return normalised.replace(BESIDE_CORE_OR_CHARACTER, (_, besideCore?: string) => besideCore ?? 'x');
}

function digestOfCore(core: string): CoreDigest {
  const digest = hash('sha256', core, 'binary');
  return { high: numberAt(digest, 0), middle: numberAt(digest, 4), low: numberAt(digest, 8) };
}

export function numberAt(digest: string, start: number): number {
  let number = 0;
  for (let at = start; at < start + 4; at++) number = number * 256 + digest.charCodeAt(at);
  return number;
}
