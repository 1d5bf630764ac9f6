import { randomBytes } from 'node:crypto';
import { Readable } from 'node:stream';
import { constants, zstdCompressSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { openCsv } from '../../../shared/imports/formats/csv/read-csv.ts';
import { inWholeFrames } from '../../../shared/imports/formats/zstd/frames.ts';
import { inflateZstd } from '../../../shared/imports/formats/zstd/zstd.ts';
import { cleanCell } from '../../../shared/imports/sheets/workbook.ts';
import { readAll } from '../../../shared/imports/unpack/archive.ts';
import { times } from '../../support/data/resources.ts';

const inChunks = (bytes, size) =>
  Readable.from(times(Math.ceil(bytes.length / size), (n) => bytes.subarray(n * size, (n + 1) * size)));
const unpack = (bytes, size = bytes.length) => readAll(inflateZstd('a.zst', inChunks(bytes, size)));

const SKIPPABLE = Buffer.from('5e2a4d1803000000010203', 'hex');
const CHECKSUM = { params: { [constants.ZSTD_c_checksumFlag]: 1 } };
const NO_SIZE = { params: { [constants.ZSTD_c_contentSizeFlag]: 0 } };

/** Frames with each form of header, and with blocks that are raw, compressed, one repeated byte and empty. */
const TEXTS = ['short', 'line\n'.repeat(100), 'x'.repeat(400_000), '', 'last'];
const FRAMES = [
  SKIPPABLE,
  zstdCompressSync(TEXTS[0]),
  zstdCompressSync(TEXTS[1], CHECKSUM),
  zstdCompressSync(TEXTS[2]),
  SKIPPABLE,
  zstdCompressSync(TEXTS[3]),
  zstdCompressSync(TEXTS[4], NO_SIZE),
];
const FILE = Buffer.concat(FRAMES);

test.each([1, 2, 7, FILE.length])('zstd frames unpack whole from chunks of %i bytes', async (size) => {
  expect(`${await unpack(FILE, size)}`).toBe(TEXTS.join(''));
});

test('zstd frames that fill the output buffer exactly unpack whole', async () => {
  const content = randomBytes(1024 * 1024);
  const frame = zstdCompressSync(content);

  const unpacked = await unpack(Buffer.concat([frame, frame]), 300_000);

  expect(unpacked.equals(Buffer.concat([content, content]))).toBe(true);
});

test('each zstd frame ends a chunk, since some versions of Node read no further in one', async () => {
  expect(await Array.fromAsync(inWholeFrames(inChunks(FILE, FILE.length), Error))).toEqual(FRAMES);
});

test('a zstd file that is cut anywhere inside a frame is refused as truncated', async () => {
  const frameEnds = FRAMES.map((_, index) => Buffer.concat(FRAMES.slice(0, index + 1)).length);

  for (let length = 1; length < FILE.length; length++) {
    if (frameEnds.includes(length)) continue;
    await expect(unpack(FILE.subarray(0, length)), `${length} bytes`).rejects.toThrow('a.zst is a truncated zstd file');
  }
});

test('a zstd file with other bytes after it is refused', async () => {
  await expect(unpack(Buffer.concat([FILE, Buffer.from('{"id":"a"}')]))).rejects.toThrow('bytes after its end');
});

test("a CSV file's Windows-1252 is decoded as the Encoding Standard says", async () => {
  const cells = times(128, (n) => Buffer.from([0x41, 0x80 + n, 0x41]));
  const file = Buffer.concat(cells.flatMap((cell) => [cell, Buffer.from('\n')]));

  const rows = await Array.fromAsync(openCsv('a.csv', Readable.from([file]), ',').sheets[0].rows());

  const standard = new TextDecoder('windows-1252');
  expect(rows.flatMap((row) => row.cells)).toEqual(cells.map((cell) => cleanCell(standard.decode(cell))));
});
