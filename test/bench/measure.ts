import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');
const REPORT_PEAK = 'data:text/javascript,process.on("exit",()=>console.error("peak",process.resourceUsage().maxRSS))';

export const machine = `Node ${process.versions.node}, ${availableParallelism()} cores of ${cpus()[0].model.trim()}`;

/** Runs Node in a new process: its output, seconds, and peak memory in MiB. */
export function runNode(...args) {
  const start = performance.now();
  const { stdout, stderr } = spawnSync(process.execPath, ['--import', REPORT_PEAK, ...args], {
    encoding: 'utf8',
    maxBuffer: 2 ** 30,
  });
  const seconds = (performance.now() - start) / 1000;
  if (!stdout && !args.includes('-e')) throw new Error(stderr);
  return {
    stdout,
    seconds,
    mib: Math.round(Math.max(...[...stderr.matchAll(/peak (\d+)/g)].map(([, kib]) => kib / 1024))),
  };
}

export function runCommand(...args) {
  const run = runNode(join(ROOT, 'cli/rosterline.js'), ...args, '--json');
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
