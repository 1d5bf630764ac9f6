// `npm run bench:x12`: a full 834 into a new store, and then a hundred changes to it, each by the whole command in a new
// process. It takes the larger size, which is a million by default.
import { appendFileSync, mkdtempDisposableSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { times } from '../support/data/resources.ts';
import { type X12Member, x12 } from '../support/data/x12.ts';
import { machine, runCommand } from './support/measure.ts';

const LARGE = Number(process.argv[2] ?? 1_000_000);
const MEMBERS_PER_INTERCHANGE = 50_000;
const CHANGES = 100;

function member(n: number): X12Member {
  const twoDigits = (number: number): string => String(number).padStart(2, '0');
  return {
    id: `M${1e8 + n}`,
    family: `Family${n % 50_000}`,
    given: `Given${n % 3000}`,
    birthDate: `${1930 + (n % 90)}-${twoDigits(1 + (n % 12))}-${twoDigits(1 + (n % 28))}`,
    sex: n % 2 ? 'F' : 'M',
    more: [`N3*${n} Example Street`, 'N4*Example*NY*10001'],
    coverages: [{ start: '2026-01-01', provider: `${9.99e9 + (n % 5000)}`, providerName: `Doctor${n % 5000}` }],
  };
}

/** Half of them add, and half terminate. */
function change(n: number, size: number): X12Member {
  if (n % 2) return { ...member(size + n), action: 'add' };
  return { id: member(Math.floor((n * size) / CHANGES)).id, action: 'end', end: '2026-01-31' };
}

function measure(size: number): { full: number; changes: number } {
  using folder = mkdtempDisposableSync(join(tmpdir(), 'rosterline-'));
  function load(name: string, joined: number): number {
    const store = join(folder.path, 'store');
    const { seconds, mib, report } = runCommand('import', join(folder.path, name), '--roster', 'r', '--data', store);
    if (report.groups[0]?.people?.joined !== joined) throw new Error(JSON.stringify(report).slice(0, 1000));
    console.log(`${size} members, ${name}: ${seconds.toFixed(1)} s, ${mib} MiB`);
    return seconds;
  }
  for (let first = 0; first < size; first += MEMBERS_PER_INTERCHANGE) {
    const members = times(Math.min(MEMBERS_PER_INTERCHANGE, size - first), (n) => member(first + n));
    appendFileSync(join(folder.path, 'full'), x12(members, { day: '2026-01-01', membersPerSet: 10_000 }));
  }
  const changes = times(CHANGES, (n) => change(n, size));
  writeFileSync(join(folder.path, 'changes'), x12(changes, { day: '2026-02-01', contents: 'changes' }));
  return { full: load('full', size), changes: load('changes', CHANGES / 2) };
}

console.log(machine);
const small = measure(LARGE / 10);
const large = measure(LARGE);
console.log(`Ten times the members take ${(large.full / small.full).toFixed(1)} times as long (at most 12).`);
console.log(
  `${CHANGES} changes take ${(large.changes / large.full).toFixed(2)} of the full file's time (at most 0.5).`,
);
