// `npm run test:package`: installs the package outside the checkout, and uses it on the Node that runs npm.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { differential, GUIDE, packageFiles } from '../support/data/packages.ts';
import { counts, group, ndjson, patient, times } from '../support/data/resources.ts';
import { removeFolder } from '../support/files.ts';
import { ROOT } from '../support/synthesize.ts';

const { devDependencies } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const NODE = process.env.npm_node_execpath ?? process.execPath;
const PATH = process.env.PATH.split(delimiter).filter((folder) => !folder.includes('node_modules'));
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !/^npm_config_(local_)?prefix$/.test(name))),
  PATH: [dirname(NODE), ...PATH].join(delimiter),
};

function run(cwd, command, ...args) {
  const { status, stdout, stderr } = spawnSync(command, args, { cwd, env, encoding: 'utf8' });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

const SOURCES = {
  tarball: (folder) => {
    run(ROOT, 'npm', 'pack', '--pack-destination', folder);
    return join(
      folder,
      readdirSync(folder).find((name) => name.endsWith('.tgz')),
    );
  },
  // This takes the last commit, and not what is in the working tree.
  'git URL': () => `git+${pathToFileURL(ROOT)}`,
};

describe.each(Object.keys(SOURCES))('from a %s', (source) => {
  let folder = '';
  const inside = (command, ...args) => run(folder, command, ...args);
  const install = (...specs) => inside('npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...specs);
  const pinned = (name) => `${name}@${devDependencies[name]}`;
  function write(files) {
    for (const [name, content] of Object.entries(files)) {
      mkdirSync(dirname(join(folder, name)), { recursive: true });
      writeFileSync(join(folder, name), content);
    }
  }

  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'rosterline-user-'));
    write({
      'package.json': '{ "private": true }',
      ...packageFiles('guide', [
        differential('loud', 'Patient', {
          '': { constraint: [{ key: 'x-1', severity: 'error', human: 'Capitals', expression: 'id.upper() = id' }] },
        }),
      ]),
    });
    install(SOURCES[source](folder));
  });
  afterAll(() => removeFolder(folder));

  test('the command imports, on all cores, and CDK is not installed', () => {
    write({ 'people.ndjson': ndjson([...times(20_000, (n) => patient(`p${n}`)), group('g', ['p1'])]) });
    const rosterline = (...args) => JSON.parse(inside('node_modules/.bin/rosterline', ...args, '--json'));

    expect(rosterline('import', 'people.ndjson', '--window-size', '20000').counts).toEqual(counts({ created: 20_001 }));
    expect(rosterline('get', 'Patient/p7')).toMatchObject(patient('p7'));
    expect(
      ['aws-cdk-lib', 'constructs', 'esbuild'].filter((name) => existsSync(join(folder, 'node_modules', name))),
    ).toEqual([]);
  });

  test('the console serves its page, all that the page names, and the API', async () => {
    const command = spawn('node_modules/.bin/rosterline', ['console', '--no-browser'], { cwd: folder, env });
    onTestFinished(() => command.kill() && once(command, 'close'));
    const [, link] = /^console at (\S+)/.exec(await once(command.stdout, 'data'));

    const named = (await (await fetch(link)).text()).match(/(?<=(src|href)=")[^"]+/g);
    const statuses = await Promise.all(
      [...named, 'fhir/Group/g'].map(async (path) => (await fetch(link + path)).status),
    );

    expect(statuses).toEqual([200, 200, 200, 200]);
  });

  test.each([
    ['use.mjs', "import { diffGroups, validateResource } from 'rosterline';"],
    ['use.cjs', "const { diffGroups, validateResource } = require('rosterline');"],
  ])('the library works in %s', (name, load) => {
    const options = { packages: ['guide'], profiles: [`${GUIDE}loud`] };
    write({
      [name]: `${load}
        const verdicts = ['A', 'a'].map((id) => validateResource({ resourceType: 'Patient', id }, ${JSON.stringify(options)}).valid);
        const { added, removed } = diffGroups(${JSON.stringify(group('g', ['a']))}, ${JSON.stringify(group('g', ['b', 'c']))});
        console.log(JSON.stringify([verdicts, added, removed]));`,
    });

    expect(JSON.parse(inside(NODE, name))).toEqual([[true, false], 2, 1]);
  });

  test('a three-line CDK app synthesizes, with every handler', () => {
    install(pinned('aws-cdk-lib'), pinned('constructs'));
    write({
      'app.mjs': `import { App, Stack } from 'aws-cdk-lib';
        import { Rosterline } from 'rosterline/cdk';
        new Rosterline(new Stack(new App(), 'Rosters'), 'Rosterline');`,
    });
    const cdk = join(ROOT, 'node_modules/aws-cdk/bin/cdk');
    inside(
      'env',
      'AWS_EC2_METADATA_DISABLED=true',
      'CDK_DISABLE_CLI_TELEMETRY=true',
      `HOME=${folder}`,
      NODE,
      cdk,
      'synth',
      '--quiet',
      '--no-notices',
      '--app',
      'node app.mjs',
    );

    const files = readdirSync(join(folder, 'cdk.out'), { recursive: true });
    const count = (name) => files.filter((file) => file.endsWith(name)).length;
    expect({
      templates: count('Rosters.template.json'),
      handlers: count('index.mjs'),
      handlersWithDefinitions: count('R4.json'),
    }).toEqual({ templates: 1, handlers: 8, handlersWithDefinitions: 5 });
  });

  test('the types hold, in an ES module and in CommonJS', () => {
    install(pinned('aws-cdk-lib'), pinned('constructs'), pinned('@types/node'));
    const code = `import { Stack } from 'aws-cdk-lib';
      import { diffGroups, validateResource, verifyNotification } from 'rosterline';
      import { Rosterline } from 'rosterline/cdk';
      export const path: string | undefined = validateResource('{}', { fhirVersion: 'R5' }).issues[0]?.path;
      export const added: number = diffGroups(undefined, {}).added;
      export const { events } = verifyNotification({ secret: '', headers: new Headers(), body: '' });
      export const url: string = new Rosterline(new Stack(), 'A', { jobDefaults: { maxDrop: 5 } }).baseUrl;
      // @ts-expect-error
      validateResource('{}', { fhirVersion: 'R7' });
      // @ts-expect-error
      new Rosterline(new Stack(), 'B', { jobDefaults: { maxDrop: 'five' } });`;
    write({ 'typed.mts': code, 'typed.cts': code });
    const flags = ['--noEmit', '--strict', '--module', 'node16', '--types', 'node'];

    expect(
      inside(process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags, 'typed.mts', 'typed.cts'),
    ).toBe('');
  });
});
