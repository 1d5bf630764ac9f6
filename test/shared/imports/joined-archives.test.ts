import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { tar, zip } from '../../support/data/forms.ts';
import { ndjson, patient } from '../../support/data/resources.ts';
import { simulation } from '../../support/simulation.ts';
import { ROOT } from '../../support/synthesize.ts';

const END_BYTES = 22;

const fileOf = (id) => ({ [`${id}.ndjson`]: ndjson([patient(id)]) });
const joined = (...parts) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const WORKBOOK = readFileSync(join(ROOT, 'examples/january.xlsx'));

/** A zip's files, the records of its directory, and its end. */
function partsOf(archive) {
  const end = archive.subarray(-END_BYTES);
  const start = end.readUInt32LE(16);
  const records = archive.toString('latin1', start, archive.length - END_BYTES).split(/(?=PK.{2}.\0.\0\0)/s);
  return { files: archive.subarray(0, start), records: records.map((text) => Buffer.from(text, 'latin1')), end };
}

function endOf({ count, size, start, comment = '' }) {
  const end = Buffer.alloc(END_BYTES);
  end.write('PK\x05\x06');
  end.writeUInt16LE(count, 8);
  end.writeUInt16LE(count, 10);
  end.writeUInt32LE(size, 12);
  end.writeUInt32LE(start, 16);
  end.writeUInt16LE(comment.length, 20);
  return joined(end, comment);
}

const THREE = partsOf(zip({ ...fileOf('a'), ...fileOf('b'), ...fileOf('c') }));

/** The zip of three files, written anew with these changes. */
function rewritten({ unlisted, afterFiles = '', beforeEnd = () => '', ...end }) {
  const records = THREE.records.filter((_, place) => place !== unlisted);
  const files = joined(THREE.files, afterFiles);
  const directory = joined(...records);
  const numbers = { count: records.length, size: directory.length, start: files.length };
  return joined(files, directory, beforeEnd(numbers), endOf({ ...numbers, ...end }));
}

function zip64Records({ count, size, start }) {
  const record = Buffer.alloc(56);
  record.write('PK\x06\x06');
  record.writeUInt32LE(44, 4);
  for (const [place, number] of [count, count, size, start].entries()) record.writeUInt32LE(number, 24 + place * 8);
  const locator = Buffer.alloc(20);
  locator.write('PK\x06\x07');
  locator.writeUInt32LE(start + size, 8);
  locator.writeUInt32LE(1, 16);
  return joined(record, locator);
}

test.each([
  ['two zips of one size', joined(zip(fileOf('a')), zip(fileOf('b'))), /two zips are joined/],
  ['two zips of different sizes', joined(zip(fileOf('a')), zip(fileOf('longer'))), /two zips are joined/],
  ['a zip and an empty one', joined(zip(fileOf('a')), zip({})), /two zips are joined/],
  ['an empty zip and another', joined(zip({}), zip(fileOf('a'))), /two zips are joined/],
  ['two workbooks', joined(WORKBOOK, WORKBOOK), /two zips are joined/],
  ['a zip and then lines', joined(zip(fileOf('a')), ndjson([patient('b')])), /extra bytes at the end/],
  ['a zip that does not list its first file', rewritten({ unlisted: 0 }), /does not list/],
  ['a zip that does not list a file between others', rewritten({ unlisted: 1 }), /does not list/],
  ['a zip that does not list its last file', rewritten({ unlisted: 2 }), /does not list/],
  ['a zip that counts fewer files than it lists', rewritten({ count: 2 }), /does not list/],
  ['two tars', joined(tar(fileOf('a')), tar(fileOf('b'))), /bytes after its end/],
  ['two tar.gz files', joined(gzipSync(tar(fileOf('a'))), gzipSync(tar(fileOf('b')))), /bytes after its end/],
  ['a gzip and a zip', joined(gzipSync(ndjson([patient('a')])), zip(fileOf('b'))), /corrupt gzip/],
])('%s: the job fails, and says why', async (_, content, reason) => {
  const report = await simulation().import({ both: content });

  expect(report).toMatchObject({ status: 'failed', error: expect.stringMatching(reason), counts: { created: 0 } });
});

test.each([
  ['a zip with a comment', rewritten({ comment: 'January' })],
  ['a zip with zeros between its parts', rewritten({ afterFiles: Buffer.alloc(100) })],
  ['a zip64', rewritten({ beforeEnd: zip64Records })],
])('%s is read whole', async (_, content) => {
  expect(await simulation().import({ all: content })).toMatchObject({ status: 'completed', counts: { created: 3 } });
});
