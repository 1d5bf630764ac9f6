import { randomUUID } from 'node:crypto';
import type { JobContext, Phase } from '../jobs/job.ts';
import { type StoredResource, toStored } from '../resources/read.ts';
import { failingOnDamage } from './damage.ts';
import { type ExportFile, filesName } from './request.ts';
import { visibleRows } from './rows.ts';
import { readRunningExport, readShare } from './select.ts';
import { shaperFor } from './shape.ts';

const NEWLINE = Buffer.from('\n');
/** A file is longer only by its last resource. */
const FILE_BYTES = 32 * 1024 * 1024;
const WRITE_BYTES = 1024 * 1024;

type Content = NonNullable<StoredResource['content']>;

/** One task for each share: write its resources to files. */
export const exportFiles: Phase = failingOnDamage({
  async run(context, task) {
    const { platform, scratch, job } = context;
    const request = await readRunningExport(context);
    const share = await readShare(context, request, task);
    const shape = shaperFor(context, request, share.type);
    // Two runs of this task may read different versions, so neither may overwrite the other's files.
    const stem = `${task + 1}-${randomUUID().slice(0, 8)}`;
    const deleted: string[] = [];

    async function* contents(): AsyncGenerator<Content> {
      for await (const rows of visibleRows(context, request, share)) {
        for (const row of rows) {
          if (row.data.deleted && request.from !== undefined && row.data.version > 0) deleted.push(row.pk);
          const content = shape && !row.data.deleted ? await shape(row) : toStored(row)?.content;
          if (content) yield content;
        }
      }
    }

    const files = await writeFiles(context, share.type, stem, contents());
    if (deleted.length > 0) {
      const name = `deleted-${stem}.ndjson`;
      await platform.blobs.write(`${job.folder}/${name}`, Buffer.from(deleted.map(deletionLine).join('')));
      files.push({ type: 'Bundle', name, count: deleted.length, deleted: true, of: share.type });
    }
    await scratch.putJson(filesName(task), files);
  },
});

async function writeFiles(
  { platform: { blobs }, job }: JobContext,
  type: string,
  stem: string,
  contents: AsyncIterator<Content>,
): Promise<ExportFile[]> {
  const files: ExportFile[] = [];
  let next = await contents.next();
  async function* lines(file: ExportFile): AsyncGenerator<Buffer> {
    const small: Buffer[] = [];
    for (let [bytes, written] = [0, 0]; !next.done && bytes < FILE_BYTES; next = await contents.next()) {
      const content = next.value;
      file.count++;
      bytes += Buffer.isBuffer(content) ? content.length : content.size;
      if (!Buffer.isBuffer(content) || bytes - written > WRITE_BYTES) {
        yield Buffer.concat(small.splice(0));
        written = bytes;
      }
      if (Buffer.isBuffer(content)) small.push(content);
      else yield* blobs.stream(content.key);
      small.push(NEWLINE);
    }
    yield Buffer.concat(small);
  }
  while (!next.done) {
    const file = { type, name: `${type.slice(0, 32)}-${stem}-${files.length + 1}.ndjson`, count: 0 };
    files.push(file);
    await blobs.write(`${job.folder}/${file.name}`, lines(file));
  }
  return files;
}

function deletionLine(url: string): string {
  return `${JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry: [{ request: { method: 'DELETE', url } }] })}\n`;
}
