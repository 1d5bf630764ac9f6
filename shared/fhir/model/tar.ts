import { gunzipSync } from 'node:zlib';

const BLOCK = 512;

/** The regular files of a .tgz, by path. Nothing is written to disk. */
export function readTgz(tgz: Buffer): Map<string, Buffer> {
  const tar = gunzipSync(tgz, { maxOutputLength: 2 ** 31 - 1 });
  const text = (start: number, length: number): string =>
    tar.toString('utf8', start, start + length).replace(/\0.*/s, '');
  const files = new Map<string, Buffer>();
  let longPath: string | undefined;
  for (let at = 0; at + BLOCK <= tar.length && tar[at] !== 0; ) {
    const size = Number.parseInt(text(at + 124, 12), 8);
    if (!(size >= 0)) throw new Error('it is not a tar archive');
    const kind = text(at + 156, 1);
    const content = tar.subarray(at + BLOCK, at + BLOCK + size);
    const prefix = text(at + 257, 6) === 'ustar' ? text(at + 345, 155) : '';
    if (kind === '0' || kind === '') files.set(longPath ?? (prefix && `${prefix}/`) + text(at, 100), content);
    // A path over 100 bytes comes in an entry of its own, in GNU's form or in POSIX's.
    longPath =
      kind === 'L' ? text(at + BLOCK, size) : kind === 'x' ? /\d+ path=(.*)/.exec(String(content))?.[1] : undefined;
    at += BLOCK + Math.ceil(size / BLOCK) * BLOCK;
  }
  return files;
}
