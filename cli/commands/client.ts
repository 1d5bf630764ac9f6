import { createPublicKey } from 'node:crypto';
import { readFile, rm } from 'node:fs/promises';
import { type Command, Option } from 'commander';
import type { ClientView } from '../../shared/api/access/clients.ts';
import { groupIdOf, ID_PATTERN } from '../../shared/fhir/values/identity.ts';
import { printable, quote } from '../../shared/json/value.ts';
import { ask, askJson, type Backend, segment } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { createKeyFile } from '../backend/smart-client.ts';
import { repeated } from '../options/flags.ts';
import { type GlobalFlags, jsonLine, print } from '../text/output.ts';

/** What a subscriber needs. */
const DEFAULT_SCOPES = ['system/*.read', 'system/Subscription.write'];

interface Flags extends GlobalFlags {
  scope?: string[];
  group?: string[];
  allGroups?: boolean;
  jwks?: string;
  jwksUrl?: string;
}

export function addClient(program: Command): void {
  const client = program.command('client').description('manage API clients, their scopes and their Groups');
  const action = (run: (backend: Backend, flags: Flags, id: string) => Promise<void>) =>
    async function (this: Command): Promise<void> {
      const [id = 'none'] = this.args;
      if (!ID_PATTERN.test(id)) throw new Error(`${quote(id)} is not an id: up to 64 letters, digits, "-" and ".".`);
      const flags = this.optsWithGlobals<Flags>();
      await using backend = await openBackend(flags, { creates: this.name() === 'add' });
      await run(backend, flags, segment(id));
    };

  client
    .command('add')
    .description('add a client, or give one more Groups, other scopes or other keys')
    .argument('<id>')
    .option('--scope <scopes>', `SMART scopes; can be repeated (default: ${DEFAULT_SCOPES.join(' ')})`, repeated)
    .option('--group <id>', 'a Group that it may see; can be repeated', repeated)
    .addOption(new Option('--all-groups', 'let it see every Group and resource').conflicts('group'))
    .option(
      '--jwks <file>',
      'its public keys, as a JWKS, a JWK or PEM (default: make a key pair, and write ID.key.json)',
    )
    .option('--jwks-url <url>', 'where it publishes its public keys')
    .action(action(add));
  client
    .command('list')
    .description('list the clients')
    .action(action(async (backend, flags) => show(flags, await askJson(backend, '$clients'))));
  client
    .command('remove')
    .description('remove a client with its subscriptions, or take Groups from it')
    .argument('<id>')
    .option('--group <id>', 'take only this Group away; can be repeated', repeated)
    .action(action(remove));
}

const groupsIn = ({ group = [] }: Flags): string[] =>
  group.flatMap((list) => list.split(',')).map((one) => groupIdOf(one) ?? one);

function save(backend: Backend, id: string, client: object): Promise<ClientView> {
  return askJson(backend, `$clients/${id}`, { method: 'PUT', body: JSON.stringify(client) });
}

async function add(backend: Backend, flags: Flags, id: string): Promise<void> {
  const stored = (await askJson<ClientView[]>(backend, '$clients')).find((client) => client.id === id);
  const scopes = flags.scope?.flatMap((list) => list.split(/[\s,]+/)) ?? stored?.scopes ?? DEFAULT_SCOPES;
  const kept = stored?.groups === 'all' && flags.group ? [] : (stored?.groups ?? []);
  const groups = flags.allGroups || kept === 'all' ? 'all' : [...kept, ...groupsIn(flags)];
  const given = flags.jwks ?? flags.jwksUrl;
  const keyFile = given === undefined && !stored ? `${id}.key.json` : undefined;
  const keys = keyFile
    ? { jwks: { keys: [await createKeyFile(keyFile)] } }
    : given === undefined
      ? { jwks: stored?.jwks, jwksUrl: stored?.jwksUrl }
      : { jwks: flags.jwks && (await readKeySet(flags.jwks)), jwksUrl: flags.jwksUrl };
  const client = await save(backend, id, { scopes, groups, ...keys }).catch(async (error: unknown) => {
    if (keyFile) await rm(keyFile);
    throw error;
  });
  await show(flags, client);
  for (const sentence of client.warnings ?? []) console.error(`rosterline: ${printable(sentence)}`);
  if (keyFile) console.error(`Its private key is in ${keyFile}, and nowhere else. Give it to the client.`);
}

async function readKeySet(path: string): Promise<unknown> {
  const text = (await readFile(path, 'utf8')).trim();
  try {
    const parsed = text.startsWith('{') ? JSON.parse(text) : createPublicKey(text).export({ format: 'jwk' });
    return parsed.keys ? parsed : { keys: [parsed] };
  } catch {
    throw new Error(`${path} is not a JWKS, a JWK or a PEM key.`);
  }
}

async function remove(backend: Backend, flags: Flags, id: string): Promise<void> {
  if (!flags.group) {
    await ask(backend, `$clients/${id}`, { method: 'DELETE' });
    return print(flags.json ? jsonLine({ removed: id }) : `Removed ${id}.\n`);
  }
  const stored = await askJson<ClientView>(backend, `$clients/${id}`);
  const { groups } = stored;
  if (groups === 'all')
    throw new Error(`${id} has all Groups. Give it just the ones to keep, with client add --group.`);
  const absent = groupsIn(flags).find((group) => !groups.includes(group));
  if (absent !== undefined) throw new Error(`${id} does not have Group/${absent}.`);
  return show(
    flags,
    await save(backend, id, { ...stored, groups: groups.filter((group) => !groupsIn(flags).includes(group)) }),
  );
}

function show({ json }: Flags, shown: ClientView | ClientView[]): Promise<void> {
  const line = ({ id, scopes, groups }: ClientView): string =>
    `${printable(`${id}  scopes: ${scopes.join(' ')}  Groups: ${groups === 'all' ? '(all)' : groups.join(' ') || '(none)'}`)}\n`;
  return print(json ? jsonLine(shown) : [shown].flat().map(line).join('') || 'There are no clients.\n');
}
