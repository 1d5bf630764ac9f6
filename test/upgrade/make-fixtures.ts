/**
 * Makes a release's fixtures with that release's own code: for each scenario, an embedded store and a dump of the
 * emulated table and bucket.
 *
 *   node test/upgrade/make-fixtures.ts CHECKOUT NAME [SCENARIO]
 *
 * CHECKOUT is the released commit after `npm ci`. Each fixture also holds what that release answered to some requests.
 * SCENARIO makes only that one's, for a release whose other fixtures exist.
 */
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { ScanCommand } from '@aws-sdk/client-dynamodb';
import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { BUCKET, emptyAws, TABLE } from './empty-aws.ts';
import { fillFamilies } from './scenarios/families.ts';
import { fillIds } from './scenarios/ids.ts';
import { type Clock, runScenario, type Scenario } from './scenarios/release.ts';
import { fillRosters } from './scenarios/rosters.ts';
import { fillStore } from './scenarios/store.ts';

const MODULES = [
  'shared/api/router.ts',
  'shared/imports/admit.ts',
  'shared/jobs/options.ts',
  'shared/platform/aws/dynamo-table.ts',
  'shared/platform/aws/s3-blobs.ts',
  'shared/platform/embedded/platform.ts',
  'shared/settings.ts',
  'shared/stages/all.ts',
  'test/support/aws/emulators.ts',
];

const [checkout, name, only] = process.argv.slice(2);
const released = Object.assign({}, ...(await Promise.all(MODULES.map((path) => import(resolve(checkout, path))))));
const log = { info() {}, error: console.error, measure() {} };

function save(file: string, fixture: object): void {
  writeFileSync(join(import.meta.dirname, `${file}.json.gz`), gzipSync(JSON.stringify(fixture), { level: 9 }));
}

async function embedded(scenario: Scenario, clock: Clock): Promise<object> {
  const folder = mkdtempSync(join(tmpdir(), 'rosterline-fixture-'));
  const platform = released.embeddedPlatform(folder, log, () => clock.now);
  const { messages, ...made } = await runScenario(scenario, released, platform, clock);
  for (const { queue, message } of messages) await platform.queue.send(queue, [message]);
  platform[Symbol.dispose]();
  const paths = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  const files = Object.fromEntries(paths.map((path) => [relative(folder, path), readFileSync(path, 'base64')]));
  rmSync(folder, { recursive: true });
  return { ...made, files };
}

async function aws(scenario: Scenario, clock: Clock): Promise<object> {
  const { s3, dynamo, stop } = await emptyAws(released.startEmulators);
  const ports = { blobs: released.s3Blobs(s3, BUCKET), table: released.dynamoTable(dynamo, TABLE) };
  const made = await runScenario(
    scenario,
    released,
    { ...ports, log, now: () => clock.now, sweepMs: 60_000, clockSkewMs: 1000 },
    clock,
  );
  const { Items, LastEvaluatedKey } = await dynamo.send(new ScanCommand({ TableName: TABLE }));
  const { Contents, IsTruncated } = await s3.send(new ListObjectsV2Command({ Bucket: BUCKET }));
  if (LastEvaluatedKey || IsTruncated) throw new Error('The fixture has outgrown one page.');
  const items = Items.map((item) => ({
    ...item,
    body: item.body && { B: Buffer.from(item.body.B).toString('base64') },
  }));
  const files = {};
  for (const { Key } of Contents) files[Key] = (await ports.blobs.read(Key)).toString('base64');
  await stop();
  return { ...made, items, files };
}

const START = Date.UTC(2026, 11, 1);
const SCENARIOS = { store: fillStore, rosters: fillRosters, families: fillFamilies, ids: fillIds };
for (const [platform, make] of Object.entries({ embedded, aws })) {
  for (const [scenario, fill] of Object.entries(SCENARIOS)) {
    if (only !== undefined && scenario !== only) continue;
    const stem = scenario === 'store' ? name : `${name}-${scenario}`;
    save(`${stem}-${platform}`, await make(fill, { now: START }));
  }
}
