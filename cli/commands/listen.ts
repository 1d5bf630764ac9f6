import { type Command, Option } from 'commander';
import { storeExists } from '../../shared/platform/embedded/platform.ts';
import { isSecret, newSecret } from '../../shared/subscriptions/notification/signature.ts';
import { openBackend } from '../backend/open.ts';
import { startReceiver } from '../hooks/receiver.ts';
import { subscribe } from '../hooks/subscribe.ts';
import { interrupted } from '../http-server.ts';
import { wholeNumber } from '../options/flags.ts';
import { notificationText } from '../text/notification.ts';
import { type GlobalFlags, jsonLine, print } from '../text/output.ts';

interface Flags extends GlobalFlags {
  port: number;
  subscribe?: string | true;
  secret?: string;
  url?: string;
}

export function addListen(program: Command): void {
  const command: Command = program
    .command('listen')
    .description('receive notifications on loopback, and print who joined and left')
    .option('--port <n>', 'the port; 0 for any free one', wholeNumber(65535), 8081)
    .option('--subscribe [filter]', 'subscribe until stopped: to Group/id, Group?identifier=…, or every Group')
    .option('--url <url>', 'the address at which the server reaches this port, such as a tunnel')
    .addOption(new Option('--secret <whsec>', 'refuse what is not signed with this').env('ROSTERLINE_SECRET'))
    .action((): Promise<void> => listen(command.optsWithGlobals<Flags>()));
}

async function listen(flags: Flags): Promise<void> {
  const subscribes = Boolean(flags.subscribe);
  const secret = secretOf(flags);
  const stopped = interrupted();
  // Without a store or a server, notifications are printed with no names of members.
  const hasBackend = subscribes || flags.server || storeExists(flags.data);
  await using backend = hasBackend ? await openBackend(flags, { creates: true, works: subscribes }) : undefined;
  await using receiver = await startReceiver({ port: flags.port, secret }, async (notification) => {
    await print(flags.json ? jsonLine(notification.bundle) : await notificationText(notification, backend));
  });
  await using subscription = new AsyncDisposableStack();
  if (subscribes && backend && secret) {
    const filter = typeof flags.subscribe === 'string' ? flags.subscribe : undefined;
    subscription.use(await subscribe(backend, flags.url ?? `${receiver.origin}/`, secret, filter));
  }
  console.error(`listening on ${receiver.origin}/`);
  await stopped;
}

/** The command's own subscription is always signed. */
function secretOf(flags: Flags): string | undefined {
  if (flags.secret === undefined) return flags.subscribe ? newSecret() : undefined;
  if (!isSecret(flags.secret)) throw new Error('The secret must be whsec_ and then 24 to 64 bytes in base64.');
  return flags.secret;
}
