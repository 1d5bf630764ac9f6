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
import { type GlobalFlags, jsonLine, print, textLine } from '../text/output.ts';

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
    .action(clientAction(add));
  client.command('list').description('list the clients').action(clientAction(list));
  client
    .command('remove')
    .description('remove a client with its subscriptions, or take Groups from it')
    .argument('<id>')
    .option('--group <id>', 'take only this Group away; can be repeated', repeated)
    .action(clientAction(remove));
}

/** Checks the id, opens the backend, and runs a subcommand. Commander gives the subcommand as `this`. */
function clientAction(
  run: (backend: Backend, flags: Flags, id: string) => Promise<void>,
): (this: Command) => Promise<void> {
  return async function (this: Command): Promise<void> {
    // `list` takes no id, and ignores this one.
    const [id = 'none'] = this.args;
    if (!ID_PATTERN.test(id)) throw new Error(`${quote(id)} is not an id: up to 64 letters, digits, "-" and ".".`);
    const flags = this.optsWithGlobals<Flags>();
    await using backend = await openBackend(flags, { creates: this.name() === 'add' });
    await run(backend, flags, segment(id));
  };
}

function groupsIn({ group = [] }: Flags): string[] {
  return group.flatMap((list) => list.split(',')).map((one) => groupIdOf(one) ?? one);
}

async function list(backend: Backend, flags: Flags): Promise<void> {
  await show(flags, await askJson<ClientView[]>(backend, '$clients'));
}

function save(backend: Backend, id: string, client: object): Promise<ClientView> {
  return askJson(backend, `$clients/${id}`, { method: 'PUT', body: JSON.stringify(client) });
}

async function add(backend: Backend, flags: Flags, id: string): Promise<void> {
  const clients = await askJson<ClientView[]>(backend, '$clients');
  const stored = clients.find((client) => client.id === id);
  const givenScopes = flags.scope?.flatMap((list) => list.split(/[\s,]+/));
  const scopes = givenScopes ?? stored?.scopes ?? DEFAULT_SCOPES;
  const groups = groupsAfterAdding(flags, stored);
  const { keyFile, ...keys } = await keysAfterAdding(flags, id, stored);
  const client = await save(backend, id, { scopes, groups, ...keys }).catch(async (error: unknown) => {
    if (keyFile) await rm(keyFile);
    throw error;
  });
  await show(flags, client);
  for (const sentence of client.warnings ?? []) console.error(`rosterline: ${printable(sentence)}`);
  if (keyFile) console.error(`Its private key is in ${keyFile}, and nowhere else. Give it to the client.`);
}

/** `--group` adds to a list of Groups, and replaces a grant of all. */
function groupsAfterAdding(flags: Flags, stored: ClientView | undefined): ClientView['groups'] {
  if (flags.allGroups) return 'all';
  const granted = stored?.groups ?? [];
  if (granted !== 'all') return [...granted, ...groupsIn(flags)];
  return flags.group ? groupsIn(flags) : 'all';
}

interface Keys {
  jwks?: unknown;
  jwksUrl?: string;
  /** Where the private key was written, if a key pair was made. */
  keyFile?: string;
}

/** The keys that were given, or else the stored ones, or else a new pair. */
async function keysAfterAdding({ jwks, jwksUrl }: Flags, id: string, stored: ClientView | undefined): Promise<Keys> {
  if (jwks !== undefined || jwksUrl !== undefined) return { jwks: jwks && (await readKeySet(jwks)), jwksUrl };
  if (stored) return { jwks: stored.jwks, jwksUrl: stored.jwksUrl };
  const keyFile = `${id}.key.json`;
  return { jwks: { keys: [await createKeyFile(keyFile)] }, keyFile };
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
  const removed = groupsIn(flags);
  const absent = removed.find((group) => !groups.includes(group));
  if (absent !== undefined) throw new Error(`${id} does not have Group/${absent}.`);
  const remaining = groups.filter((group) => !removed.includes(group));
  return show(flags, await save(backend, id, { ...stored, groups: remaining }));
}

function show({ json }: Flags, shown: ClientView | ClientView[]): Promise<void> {
  if (json) return print(jsonLine(shown));
  const clients = Array.isArray(shown) ? shown : [shown];
  if (clients.length === 0) return print('There are no clients.\n');
  return print(clients.map(clientLine).join(''));
}

function clientLine({ id, scopes, groups }: ClientView): string {
  const granted = groups === 'all' ? '(all)' : groups.join(' ');
  return textLine(`${id}  scopes: ${scopes.join(' ')}  Groups: ${granted || '(none)'}`);
}
