// `npm run bench:months`: a year of member-months against one listing of the members, by the whole command.
import { mkdtempDisposableSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { group, member, ndjson, person, times } from '../support/data/resources.ts';
import { idOf } from './support/generate.ts';
import { COMMAND, machine, median, runCommand, runCommandUnread, runNode } from './support/measure.ts';

const PROVIDERS = 500;
const monthName = (month) => `2025-${String(month + 1).padStart(2, '0')}`;

function* stretches(first, count, make) {
  for (let from = 0; from < count; from += 1000)
    yield times(Math.min(1000, count - from), (n) => make(first + from + n));
}

function* resources(count) {
  const identifier = (n) => [{ system: 'http://hl7.org/fhir/sid/us-npi', value: `${1_900_000_000 + n}` }];
  yield ndjson(times(PROVIDERS, (n) => ({ resourceType: 'Practitioner', id: `d${n}`, identifier: identifier(n) })));
  for (const people of stretches(0, count * 1.12, (n) => person(idOf('patient', n)))) yield ndjson(people);
}

/** Each month one in a hundred leaves, as many join, and one in a hundred moves. */
function* roster(count, month) {
  function entry(n) {
    const hasMoved = n % 100 < month;
    const provider = `d${(hasMoved ? n + 1 : n) % PROVIDERS}`;
    const start = new Date(Date.UTC(2022, 0, 1 + (n % 1000))).toISOString().slice(0, 10);
    return JSON.stringify(member(idOf('patient', n), { provider, period: { start } }));
  }
  let before = `${JSON.stringify(group('roster')).slice(0, -1)},"member":[`;
  for (const entries of stretches((month * count) / 100, count, entry)) {
    yield before + entries.join();
    before = ',';
  }
  yield ']}\n';
}

console.log(machine);
const sizes = process.argv.length > 2 ? process.argv.slice(2).map(Number) : [100_000, 1_000_000];
for (const count of sizes) {
  using folder = mkdtempDisposableSync(join(tmpdir(), 'rosterline-'));
  const input = join(folder.path, 'input');
  const store = ['--data', join(folder.path, 'store')];
  await writeFile(input, resources(count));
  runCommand('import', input, ...store);
  for (let month = 0; month < 12; month++) {
    await writeFile(input, roster(count, month));
    runCommand('import', input, '--as-of', monthName(month), ...store);
  }

  const year = ['member-months', 'Group/roster', '--from', monthName(0), '--to', monthName(11)];
  const commands = {
    members: ['members', 'Group/roster'],
    'member-months': year,
    'member-months --restated': [...year, '--restated'],
    'member-months --by provider': [...year, '--by', 'provider'],
  };
  let listingSeconds: number | undefined;
  for (const [name, args] of Object.entries(commands)) {
    const runs = times(count > 100_000 ? 1 : 3, () => runCommandUnread(...args, '--csv', ...store));
    const seconds = median(runs.map((run) => run.seconds));
    listingSeconds ??= seconds;
    const ratio = (seconds / listingSeconds).toFixed(1);
    const mib = Math.max(...runs.map((run) => run.mib));
    console.log(`${count}, ${name}: ${seconds.toFixed(1)} s, ${ratio} times the listing, ${mib} MiB`);
  }
  const sums = runNode(COMMAND, ...year, '--by', 'month', ...store);
  console.log(sums.stdout.trim().split('\n').at(-1));
}
