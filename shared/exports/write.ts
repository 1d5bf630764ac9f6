import { randomUUID } from 'node:crypto';
import type { JobContext, Phase } from '../jobs/job.ts';
import type { Blobs } from '../platform/ports.ts';
import { type StoredResource, toStored } from '../resources/read.ts';
import { failingOnDamage } from './damage.ts';
import { type ExportFile, filesName } from './request.ts';
import { visibleRows } from './rows.ts';
import { readRunningExport, readShare } from './select.ts';
import { shaperFor } from './shape.ts';

const NEWLINE = Buffer.from('\n');
/** A file ends with the resource that takes it to this size. */
const FILE_BYTES = 32 * 1024 * 1024;
/** Small resources are gathered into writes of about this size. */
const WRITE_BYTES = 1024 * 1024;
const MAX_TYPE_IN_NAME = 32;

type Content = NonNullable<StoredResource['content']>;

/** One task for each share: write its resources to files. */
export const exportFiles: Phase = failingOnDamage({
  async run(context, task) {
    const request = await readRunningExport(context);
    const share = await readShare(context, request, task);
    const shape = shaperFor(context, request, share.type);
    // Two runs of this task may read different versions, so neither may overwrite the other's files.
    const stem = `${task + 1}-${randomUUID().slice(0, 8)}`;
    const deleted: string[] = [];

    async function* contents(): AsyncGenerator<Content> {
      for await (const rows of visibleRows(context, request, share)) {
        for (const row of rows) {
          const { deleted: isDeleted, version } = row.data;
          // Only an export of changes lists deletions, and version 0 never existed.
          if (isDeleted && request.from !== undefined && version > 0) deleted.push(row.pk);
          const content = shape && !isDeleted ? await shape(row) : toStored(row)?.content;
          if (content) yield content;
        }
      }
    }

    const files = await writeFiles(context, share.type, stem, contents());
    if (deleted.length > 0) files.push(await writeDeletions(context, share.type, stem, deleted));
    await context.scratch.putJson(filesName(task), files);
  },
});

/** Resources that several files take from in turn. It is one ahead, so that no file is begun with nothing to put in it. */
interface Source {
  next: IteratorResult<Content>;
  rest: AsyncIterator<Content>;
}

async function writeFiles(
  { platform: { blobs }, job }: JobContext,
  type: string,
  stem: string,
  contents: AsyncIterator<Content>,
): Promise<ExportFile[]> {
  const files: ExportFile[] = [];
  const source: Source = { next: await contents.next(), rest: contents };
  while (!source.next.done) {
    const name = `${type.slice(0, MAX_TYPE_IN_NAME)}-${stem}-${files.length + 1}.ndjson`;
    const file: ExportFile = { type, name, count: 0 };
    await blobs.write(`${job.folder}/${name}`, bytesOfFile(blobs, source, file));
    files.push(file);
  }
  return files;
}

/** Takes resources from the source until the file is full, and counts them in `file`. */
async function* bytesOfFile(blobs: Blobs, source: Source, file: ExportFile): AsyncGenerator<Buffer> {
  let gathered: Buffer[] = [];
  let fileBytes = 0;
  let bytesAtLastWrite = 0;
  while (!source.next.done && fileBytes < FILE_BYTES) {
    const content = source.next.value;
    const isInline = Buffer.isBuffer(content);
    file.count++;
    fileBytes += isInline ? content.length : content.size;

    if (!isInline || fileBytes - bytesAtLastWrite > WRITE_BYTES) {
      yield Buffer.concat(gathered);
      gathered = [];
      bytesAtLastWrite = fileBytes;
    }
    if (isInline) gathered.push(content);
    else yield* blobs.stream(content.key);
    gathered.push(NEWLINE);

    source.next = await source.rest.next();
  }
  yield Buffer.concat(gathered);
}

async function writeDeletions(
  { platform, job }: JobContext,
  type: string,
  stem: string,
  keys: string[],
): Promise<ExportFile> {
  const name = `deleted-${stem}.ndjson`;
  const lines = keys.map(deletionLine);
  await platform.blobs.write(`${job.folder}/${name}`, Buffer.from(lines.join('')));
  return { type: 'Bundle', name, count: keys.length, deleted: true, of: type };
}

function deletionLine(url: string): string {
  const bundle = { resourceType: 'Bundle', type: 'transaction', entry: [{ request: { method: 'DELETE', url } }] };
  return `${JSON.stringify(bundle)}\n`;
}
