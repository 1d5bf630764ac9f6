// `npm start`: the main job on one machine, in a temporary store.
import { EventEmitter, on } from 'node:events';
import { mkdtempDisposable } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openBackend } from '../cli/backend/open.ts';
import { runJob } from '../cli/embedded/run-job.ts';
import { startServer } from '../cli/embedded/server.ts';
import { startReceiver } from '../cli/hooks/receiver.ts';
import { subscribe } from '../cli/hooks/subscribe.ts';
import { notificationText } from '../cli/text/notification.ts';
import { stderrLog } from '../cli/text/output.ts';
import { reportText } from '../cli/text/report.ts';
import { DEFAULT_OPTIONS } from '../shared/jobs/options.ts';
import { embeddedPlatform } from '../shared/platform/embedded/platform.ts';
import { settingsSchema } from '../shared/settings.ts';
import { newSecret } from '../shared/subscriptions/notification/signature.ts';

const showIndented = (text: string): void => console.log(text.trimEnd().replace(/^(?=.)/gm, '  '));

await using store = await mkdtempDisposable(join(tmpdir(), 'rosterline-'));
const settings = settingsSchema.parse({ allowLoopback: true });
await using server = await startServer({ folder: store.path, port: 0, open: true, verbose: false, settings });
using platform = embeddedPlatform(store.path, stderrLog(false));

const backend = await openBackend({ data: store.path, server: server.base });
const secret = newSecret();
const hook = new EventEmitter();
const arrivals = on(hook, 'notification', { signal: AbortSignal.timeout(60_000) });
await using receiver = await startReceiver({ port: 0, secret }, async (notification) => {
  hook.emit('notification', await notificationText(notification, backend));
});

async function showNextNotification(): Promise<void> {
  const { value } = await arrivals.next();
  console.log(`\nThe rest-hook at ${receiver.origin} received, signed:`);
  showIndented(String(value));
}

console.log(`Subscribing to Group/aco-1 at ${server.base}`);
await subscribe(backend, receiver.origin, secret, 'Group/aco-1');
await showNextNotification();

const MONTHS = [
  { file: 'january.ndjson', asOf: '2026-01' },
  { file: 'february.ndjson', asOf: '2026-02' },
];
for (const { file, asOf } of MONTHS) {
  console.log(`\nImporting examples/${file} --as-of ${asOf}`);
  const inputs = [{ name: file, location: import.meta.resolve(`./${file}`) }];
  const { report } = await runJob(platform, { inputs, options: { ...DEFAULT_OPTIONS, asOf } });
  showIndented(reportText(report));
  await showNextNotification();
}
