import { resultKey } from '../jobs/admission.ts';
import { type JobContext, type Phase, taskCount } from '../jobs/job.ts';
import { numbered } from '../jobs/scratch.ts';
import { inBatches } from '../platform/concurrently.ts';
import type { Platform, Row } from '../platform/ports.ts';
import { keysOf } from '../resources/change-log.ts';
import { type Current, currentKey } from '../resources/current.ts';
import { toStored } from '../resources/read.ts';
import type { AcceptedExport, ExportFile, ExportResult } from './request.ts';
import { readShare, type Share } from './select.ts';

const NEWLINE = Buffer.from('\n');
const ROWS_AT_ONCE = 500;

type Selected = Pick<Row<Current>, 'pk' | 'data' | 'body'>;

/** One task for each share: write its resources to a file. */
export const exportShare: Phase = {
  async run(context, task) {
    const { platform, scratch, job } = context;
    const [request, share] = await Promise.all([scratch.json<AcceptedExport>('export'), readShare(context, task)]);
    // Two runs of this task may read different versions, so neither may overwrite the other's files.
    const stem = `${task + 1}-${crypto.randomUUID().slice(0, 8)}`;
    const output: ExportFile = { type: share.type, name: `${share.type.slice(0, 36)}-${stem}.ndjson`, count: 0 };
    const deleted: string[] = [];

    async function* lines(): AsyncGenerator<Buffer> {
      for await (const rows of selectedRows(context, request, share)) {
        const small: Buffer[] = [];
        for (const row of rows) {
          const content = toStored(row)?.content;
          if (content) output.count++;
          else if (request.from !== undefined && row.data.version > 0) deleted.push(row.pk);
          if (Buffer.isBuffer(content)) small.push(content, NEWLINE);
          else if (content) yield* withNewline(platform, content.key);
        }
        yield Buffer.concat(small);
      }
    }

    await platform.blobs.write(`${job.folder}/${output.name}`, lines());
    const deletions: ExportFile = {
      type: 'Bundle',
      name: `deleted-${stem}.ndjson`,
      count: deleted.length,
      deleted: true,
    };
    if (deleted.length > 0)
      await platform.blobs.write(`${job.folder}/${deletions.name}`, Buffer.from(deleted.map(deletionLine).join('')));
    await scratch.putJson(
      `files/${task}`,
      [output, deletions].filter(({ count }) => count > 0),
    );
  },
};

/** One task: list the files. */
export const manifest: Phase = {
  async run({ platform, scratch, job }) {
    const files = (await scratch.allJson<ExportFile[]>(numbered('files', taskCount(job, 'export')))).flat();
    const result: ExportResult = { ...(await scratch.json<AcceptedExport>('export')), files };
    await platform.blobs.write(resultKey(job), Buffer.from(JSON.stringify(result)));
  },
};

async function* withNewline({ blobs }: Platform, key: string): AsyncGenerator<Buffer> {
  yield* blobs.stream(key);
  yield NEWLINE;
}

function deletionLine(url: string): string {
  return `${JSON.stringify({ resourceType: 'Bundle', type: 'transaction', entry: [{ request: { method: 'DELETE', url } }] })}\n`;
}

async function* selectedRows(
  { platform }: JobContext,
  { from = 0, cut }: AcceptedExport,
  share: Share,
): AsyncGenerator<Selected[]> {
  async function* where(keys: string[], wanted: (current: Current) => boolean): AsyncGenerator<Selected[]> {
    for (const some of inBatches(keys, ROWS_AT_ONCE)) {
      yield (await platform.table.getMany<Current>(some.map(currentKey))).flatMap((row) =>
        row && wanted(row.data) ? row : [],
      );
    }
  }
  if ('roster' in share) {
    yield [{ pk: 'Group', data: share.roster }];
  } else if ('keys' in share) {
    yield* where(share.keys, ({ updated, deleted }) => (share.joined && !deleted) || updated >= from);
  } else {
    for (const batch of share.batches) {
      // A resource is in every batch that changed it, and goes out with the last one that the export has.
      const isLast = ({ entry, entryBefore, updated }: Current): boolean =>
        (updated > cut || share.unfinished.includes(entry ?? 0) ? entryBefore : entry) === batch.entry;
      yield* where(await keysOf(platform, batch), isLast);
    }
  }
}
