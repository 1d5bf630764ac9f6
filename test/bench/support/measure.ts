import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../../..');
/** `CHECKOUT` names another checkout to measure, such as that of a release. */
export const COMMAND = join(process.env.CHECKOUT ?? ROOT, 'cli/rosterline.js');
const REPORT_PEAK =
  'data:text/javascript,process.on("exit",()=>{const u=process.resourceUsage();console.error("peak",u.maxRSS,"blocks",u.fsWrite)})';

export const machine = `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0].model.trim()}`;

/** Runs Node in a new process: its output, seconds, peak memory in MiB, and the bytes that it had the disk write. */
export function runNode(...args) {
  const run = measured(args, 'pipe');
  if (!run.stdout && !args.includes('-e')) throw new Error(run.stderr);
  return run;
}

/** For a command whose output is too long to keep. */
export function runCommandUnread(...args) {
  const run = measured([COMMAND, ...args], 'ignore');
  if (run.status !== 0) throw new Error(run.stderr);
  return run;
}

function measured(args, output) {
  const start = performance.now();
  const { stdout, stderr, status } = spawnSync(process.execPath, ['--import', REPORT_PEAK, ...args], {
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
    stdio: ['pipe', output, 'pipe'],
  });
  const seconds = (performance.now() - start) / 1000;
  return {
    stdout,
    stderr,
    status,
    seconds,
    written: 512 * Math.max(...[...stderr.matchAll(/blocks (\d+)/g)].map(([, blocks]) => blocks)),
    mib: Math.round(Math.max(...[...stderr.matchAll(/peak (\d+)/g)].map(([, kib]) => kib / 1024))),
  };
}

export function runCommand(...args) {
  const run = runNode(COMMAND, ...args, '--json');
  return { ...run, report: JSON.parse(run.stdout) };
}

/** The shortest of several runs, in seconds. */
export function bestOf(runs, work) {
  return Math.min(
    ...Array.from({ length: runs }, () => {
      const start = performance.now();
      work();
      return (performance.now() - start) / 1000;
    }),
  );
}

export const dataFiles = (folder) =>
  readdirSync(folder)
    .filter((name) => name.endsWith('.ndjson') && name !== 'log.ndjson')
    .map((name) => join(folder, name));

export const bytesIn = (folder) =>
  readdirSync(folder, { recursive: true }).reduce((sum, name) => sum + statSync(join(folder, name)).size, 0);

export const linesOf = (files) =>
  files.flatMap((file) => readFileSync(file, 'utf8').split('\n').filter(Boolean)).map((line) => Buffer.from(line));

/** @medplum/core's validator with the R4 definitions loaded. */
export async function loadPeer() {
  const { indexStructureDefinitionBundle, validateResource } = await import('@medplum/core');
  const { readJson } = await import('@medplum/definitions');
  for (const name of ['types', 'resources']) indexStructureDefinitionBundle(readJson(`fhir/r4/profiles-${name}.json`));
  return validateResource;
}

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
