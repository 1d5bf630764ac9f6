import { createHash, type Hash, hash, randomUUID } from 'node:crypto';
import { canonicalContent } from '../../fhir/values/meta.ts';
import { canonical } from '../../json/canonical.ts';
import { splice } from '../../json/spans.ts';
import type { JsonObject } from '../../json/value.ts';
import { writeDigest } from '../members/digest-rows.ts';
import { gapsIn, type ScannedGroup } from './group-scanner.ts';
import { changeTypeOf, withoutChangeType } from './member.ts';

const DIGEST_BYTES = 32;
/** A digest is summed as this many numbers of 32 bits, each of which wraps around. */
const LANES = DIGEST_BYTES / 4;

/**
 * The same for any two Groups whose difference is not a change. It is stored, so its form must not change. It takes the
 * members, then the shell, and then the contained resources, all parsed with their numbers as written.
 */
export class Fingerprint {
  /** The sum of the members' digests, so that the order of the members does not count. */
  readonly sum = new Uint32Array(LANES);
  readonly #digest = Buffer.alloc(DIGEST_BYTES);
  readonly #hash: Hash = createHash('sha256');
  #afterContained = '';

  addMember(member: JsonObject): void {
    const content = hash('sha256', canonical(withoutChangeType(member)), 'binary');
    const digest = hash('sha256', content + canonical(changeTypeOf(member)), 'binary');
    writeDigest(this.#digest, 0, digest, DIGEST_BYTES);
    for (let lane = 0; lane < LANES; lane++) this.#addToLane(lane, this.#digest.readUInt32BE(lane * 4));
  }

  /** Adds the members that another `Fingerprint` has summed. */
  addSum(sum: number[]): void {
    for (const [lane, value] of sum.entries()) this.#addToLane(lane, value);
  }

  /**
   * The contained resources are hashed where they stand in the shell's canonical form. To find that spot, this puts a
   * unique marker into the empty list, and holds back what follows the marker until `finish`.
   */
  addShell({ shell, contained }: ScannedGroup): void {
    const [gap] = gapsIn(shell, { contained });
    const marker = randomUUID();
    const marked = gap ? splice(shell, { start: gap.at, end: gap.at }, `"${marker}"`) : shell;
    const [before = '', after = ''] = canonicalContent(marked).split(canonical(marker));
    this.#hash.update(before);
    this.#afterContained = after;
  }

  addContained(resource: unknown): void {
    this.#hash.update(canonical(resource));
  }

  finish(): string {
    return this.#hash.update(this.#afterContained).update(this.sum.join()).digest('base64');
  }

  #addToLane(lane: number, value: number): void {
    this.sum[lane] = (this.sum[lane] ?? 0) + value;
  }
}
