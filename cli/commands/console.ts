import { spawn } from 'node:child_process';
import type { Command } from 'commander';
import { ask } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { startConsole } from '../console/server.ts';
import { interrupted } from '../http-server.ts';
import { wholeNumber } from '../options/flags.ts';
import { type GlobalFlags, jsonLine, print } from '../text/output.ts';

const OPENERS: Partial<Record<NodeJS.Platform, string>> = { darwin: 'open', win32: 'explorer.exe' };

export function addConsole(program: Command): void {
  const command = program
    .command('console')
    .description('look at rosters, jobs and subscriptions in a browser, and import files there')
    .option('--port <n>', 'the port on loopback (default: any free one)', wholeNumber(65535))
    .option('--no-browser', 'only print the link')
    .action(async () => {
      const flags = command.optsWithGlobals<GlobalFlags & { port?: number; browser: boolean }>();
      const stopped = interrupted();
      await using backend = await openBackend(flags, { creates: true, works: true, serves: true });
      // A wrong URL or missing credentials are better told here than on every view.
      const probe = await ask(backend, '$jobs?_count=1');
      await probe.arrayBuffer();
      await using server = await startConsole(backend, flags.port ?? 0);
      await print(flags.json ? jsonLine({ console: server.link }) : `console at ${server.link}\n`);
      if (flags.browser) openBrowser(server.firstLink);
      await Promise.race([stopped, backend.broken ?? stopped]);
    });
}

function openBrowser(link: string): void {
  const opener = OPENERS[process.platform] ?? 'xdg-open';
  const child = spawn(opener, [link], { stdio: 'ignore', detached: true });
  child.on('error', () => console.error('rosterline: No browser could be started. Open the link in one.'));
  child.unref();
}
