import { randomBytes } from 'node:crypto';
import type { JobContext } from '../../../jobs/job.ts';
import { jsonName } from '../../../jobs/scratch-names.ts';
import { ROWS } from '../../../platform/keys.ts';
import type { Table } from '../../../platform/ports.ts';

const ROW = { pk: ROWS.idKey, sk: 'key' };
const KEY_BYTES = 32;

interface StoredKey {
  /** In base64. */
  key: string;
}

/** It has no key if the store had one. */
const KEY_OF_DRY_RUN = jsonName<Partial<StoredKey>>('id-key');

/** The secret that ids are made from SSNs with. A store makes it when it first needs it, and stored ids rest on it. */
export async function idKeyOf({ platform: { table }, scratch, job }: JobContext): Promise<Buffer> {
  if (!job.options.dryRun) return storedKey(table);
  // A store with no key has no such ids, so any key gives a true preview. Each try of the task must have the same.
  const hasKey = (await table.get(ROW)) !== undefined;
  await scratch.putJson(KEY_OF_DRY_RUN, hasKey ? {} : newKey());
  const { key } = await scratch.json(KEY_OF_DRY_RUN);
  return key === undefined ? storedKey(table) : Buffer.from(key, 'base64');
}

async function storedKey(table: Table): Promise<Buffer> {
  for (;;) {
    const row = await table.get<StoredKey>(ROW);
    if (row) return Buffer.from(row.data.key, 'base64');
    await table.put({ ...ROW, data: newKey(), ifRevision: 0 });
  }
}

function newKey(): StoredKey {
  return { key: randomBytes(KEY_BYTES).toString('base64') };
}
