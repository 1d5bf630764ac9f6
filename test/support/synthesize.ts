import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { differential, packageFiles } from './data/packages.ts';

export const ROOT = join(import.meta.dirname, '../..');
export const ASSEMBLY = join(ROOT, 'build/test-assembly');

export const TEST_PACKAGE = join(ROOT, 'build/test-package');

/** Small windows, so that every end-to-end scenario stitches. */
export const TEST_SETTINGS = {
  jobDefaults: { windowSize: 1024 },
  inputBuckets: ['partner-drop'],
  inputHosts: ['127.0.0.1'],
  privateHosts: ['127.0.0.1'],
};

/** All that `cdk synth` reads. The lock file stands for the packages. */
const INPUT_FOLDERS = ['infra', 'shared', 'dist', 'build/test-package'];
const INPUT_FILES = ['cdk.json', 'package.json', 'package-lock.json', 'test/support/synthesize.ts'];

/** Written after the assembly, so one that was cut off has none. */
const INPUT_DIGEST = join(ASSEMBLY, 'inputs.sha256');

/** Builds dist/, and synthesizes the stack once for all tests. Each is left as it is if its inputs have not changed. */
export default function setup() {
  execFileSync(process.execPath, [join(ROOT, 'scripts/ensure-built.js')], { stdio: 'pipe' });
  process.env.ROSTERLINE_TEST_BUILT = 'true';
  writeTestPackage();

  const digest = digestOfInputs();
  if (existsSync(INPUT_DIGEST) && readFileSync(INPUT_DIGEST, 'utf8') === digest) return;
  synthesize();
  writeFileSync(INPUT_DIGEST, digest);
}

function writeTestPackage() {
  rmSync(TEST_PACKAGE, { recursive: true, force: true });
  const profile = differential('named', 'Device', { deviceName: { min: 1 } });
  for (const [name, content] of Object.entries(packageFiles(TEST_PACKAGE, [profile]))) {
    mkdirSync(dirname(name), { recursive: true });
    writeFileSync(name, content);
  }
}

function digestOfInputs() {
  const paths = INPUT_FILES.map((name) => join(ROOT, name));
  for (const folder of INPUT_FOLDERS) {
    for (const found of readdirSync(join(ROOT, folder), { recursive: true, withFileTypes: true })) {
      if (found.isFile()) paths.push(join(found.parentPath, found.name));
    }
  }
  const digest = createHash('sha256').update(process.version);
  for (const path of paths.sort()) {
    const content = readFileSync(path);
    digest.update(`${path} ${content.length}\n`).update(content);
  }
  return digest.digest('hex');
}

/** Runs the real `cdk synth`, with no AWS credentials anywhere. */
function synthesize() {
  rmSync(ASSEMBLY, { recursive: true, force: true });
  const env = { PATH: process.env.PATH, HOME: join(ROOT, 'build/home'), AWS_EC2_METADATA_DISABLED: 'true' };
  const context = `rosterline=${JSON.stringify({ ...TEST_SETTINGS, packages: [TEST_PACKAGE] })}`;
  const args = ['synth', '--quiet', '--output', ASSEMBLY, '--context', context];
  execFileSync(join(ROOT, 'node_modules/.bin/cdk'), args, { cwd: ROOT, env, stdio: 'pipe' });
}
