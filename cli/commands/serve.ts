import { type Command, Option } from 'commander';
import type { ChosenOptions } from '../../shared/jobs/options.ts';
import { settingsSchema } from '../../shared/settings.ts';
import { startServer } from '../embedded/server.ts';
import { interrupted } from '../http-server.ts';
import { addJobFlags, givenJobOptions, repeated, wholeNumber } from '../options/flags.ts';
import { addStoreFlags, type StoreFlags } from '../options/store-flags.ts';
import { type GlobalFlags, print } from '../text/output.ts';

interface Flags extends GlobalFlags, Partial<ChosenOptions>, StoreFlags {
  port: number;
  open?: boolean;
  baseUrl?: string;
  inputHost?: string[];
  privateHost?: string[];
}

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run the FHIR API and the workers, and import what appears in the inbox folder of the store')
    .option('--port <n>', 'the port on loopback; 0 for any free one', wholeNumber(65535), 8080)
    .option('--open', 'for trying it out: no tokens, and hooks and input URLs may be on loopback')
    .addOption(new Option('--base-url <url>', 'where clients reach /fhir through your TLS proxy').conflicts('open'))
    .option('--input-host <host>', 'a host whose URLs $import may name; can be repeated', repeated)
    .option('--private-host <host>', 'a host that may be private or plain HTTP; can be repeated', repeated);
  addJobFlags(command);
  addStoreFlags(command);
  command.action(async () => {
    const flags = command.optsWithGlobals<Flags>();
    const { data: folder, port, open = false, inputHost: inputHosts, privateHost: privateHosts } = flags;
    if (flags.server) throw new Error('serve runs a server, and so takes no --server.');
    if (flags.baseUrl !== undefined && !URL.canParse(flags.baseUrl)) throw new Error('--base-url must be a URL.');
    const jobDefaults = givenJobOptions(flags);
    const settings = settingsSchema.parse({ jobDefaults, inputHosts, privateHosts, allowLoopback: open });
    const stopped = interrupted();
    await using server = await startServer({
      folder,
      port,
      open,
      baseUrl: flags.baseUrl,
      verbose: true,
      settings,
      store: flags,
    });
    await print(flags.json ? `${JSON.stringify({ listening: server.base })}\n` : `listening on ${server.base}\n`);
    await Promise.race([stopped, server.broken]);
  });
}
