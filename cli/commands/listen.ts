import type { Command } from 'commander';
import { printable } from '../../shared/json/value.ts';
import { wholeNumber } from '../flags.ts';
import { interrupted } from '../http-server.ts';
import { notificationText } from '../notification-text.ts';
import { type GlobalFlags, print } from '../output.ts';
import { startReceiver } from '../receiver.ts';

export function addListen(program: Command): void {
  const command = program
    .command('listen')
    .description('receive rest-hook notifications on loopback, and print them')
    .option('--port <n>', 'the port; 0 for any free one', wholeNumber(65535), 8081)
    .action(async () => {
      const { port, json } = command.optsWithGlobals<GlobalFlags & { port: number }>();
      const stopped = interrupted();
      await using receiver = await startReceiver(port, (notification) =>
        print(json ? `${printable(JSON.stringify(notification.bundle))}\n` : notificationText(notification)),
      );
      console.error(`listening on ${receiver.origin}/`);
      await stopped;
    });
}
