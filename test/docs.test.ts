import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, globSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { PutObjectCommand } from '@aws-sdk/client-s3';
import { expect, onTestFinished, test } from 'vitest';
import { listenOnLoopback } from '../cli/http-server.ts';
import { deployOnEmulators } from './support/aws/deployment.ts';
import { DUMMY_AWS } from './support/cli.ts';
import { clientOf } from './support/deployments.ts';
import { folderWith } from './support/files.ts';
import { startHook } from './support/servers.ts';
import { ROOT } from './support/synthesize.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
/** These need an AWS account. */
const NOT_RUN = /npx cdk|=…/;

/** Each `text` block is what the `sh` block right before it prints or, with words between them, what a server does. */
function stepsOf(markdown) {
  return Array.from(
    markdown.matchAll(/```sh\n([^`]*)```\n(?:\n```text\n([^`]*)```)?|```text\n([^`]*)```/g),
    (found) => ({
      command: found[1],
      output: found[2] ?? found[3] ?? '',
    }),
  );
}

function patternOf(output) {
  const source = RegExp.escape(output.trim()).replaceAll('\\n…\\n', '\\n(.*\\n)*').replaceAll('…', '.*');
  return new RegExp(source);
}

async function freePort() {
  await using server = await listenOnLoopback(0, async () => undefined);
  return new URL(server.origin).port;
}

/** A folder like a checkout, where the docs' commands run in turn. Only their ports are changed. */
async function terminal(env = {}) {
  const ports = { 8080: await freePort(), 8081: await freePort() };
  const ported = (text) => text.replace(/\b808[01]\b/g, (port) => ports[port]);
  const examples = globSync('examples/*.{json,js}', { cwd: ROOT });
  const cwd = folderWith({
    ...Object.fromEntries(examples.map((path) => [path, ported(read(path))])),
    'package.json': '{ "type": "module" }',
    'node_modules/.keep': '',
    'bin/npx': `#!/bin/sh\nshift\nexec node "${ROOT}/cli/rosterline.js" "$@"\n`,
    'bin/aws':
      '#!/bin/sh\nexec curl -sSf -X PUT -H "Content-Type: application/octet-stream" --data-binary "@$3" "$S3/$(echo "$4" | cut -c6-)"\n',
    exported: '',
  });
  for (const name of ['npx', 'aws']) chmodSync(join(cwd, 'bin', name), 0o755);
  for (const path of globSync('examples/*.{ndjson,csv,xlsx,834}', { cwd: ROOT }))
    symlinkSync(join(ROOT, path), join(cwd, path));
  symlinkSync(ROOT, join(cwd, 'node_modules/rosterline'));
  const PATH = [join(cwd, 'bin'), dirname(process.execPath), process.env.PATH].join(delimiter);
  const servers = [];

  function start(command) {
    const script = `. ./exported\n${command.replace(/serve /, `serve --port ${ports[8080]} `)}\nexport -p > exported`;
    const child = spawn('bash', ['-c', script], { cwd, env: { ...process.env, ...env, PATH }, detached: true });
    const running = { text: '', ended: once(child, 'close') };
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (chunk) => {
        running.text += `${chunk}`.replaceAll('\r', '');
      });
    onTestFinished(() => child.exitCode === null && process.kill(-child.pid) && running.ended);
    return running;
  }

  async function printed(command) {
    const running = start(ported(command));
    await running.ended;
    return running.text;
  }

  return async function follow(steps) {
    for (const { command, output } of steps.filter(({ command = '' }) => !NOT_RUN.test(command))) {
      const pattern = patternOf(ported(output));
      const patience = { timeout: 60_000, message: command };
      if (command?.includes('# keeps running')) servers.push(start(ported(command)));
      if (!command || command.includes('# keeps running'))
        await expect.poll(() => servers.map(({ text }) => text).join('\n'), patience).toMatch(pattern);
      else if (command.includes('# again')) await expect.poll(() => printed(command), patience).toMatch(pattern);
      else expect(await printed(command), command).toMatch(output ? pattern : /^$/);
    }
  };
}

const guide = (name) => stepsOf(read(`docs/guides/${name}.md`));

test("the first guide works as shown, and so does each reference page's first example on its store", async () => {
  const follow = await terminal();
  const pages =
    'cli input reports validation profiles rosters months spreadsheets changes x12 security package runbook console api subscriptions';
  const firsts = pages.split(' ').map((page) => stepsOf(read(`docs/${page}.md`))[0]);

  await follow(guide('first-export'));
  await follow([{ command: 'npx rosterline serve --open   # keeps running', output: 'listening on' }, ...firsts]);

  expect(firsts.filter(({ command, output }) => !command || !output)).toEqual([]);
});

test('the guide to notifications works as shown', async () => {
  await (await terminal())(guide('notifications'));

  expect.hasAssertions();
});

test('the guide to partners works as shown, on the emulated stack', async () => {
  const app = await deployOnEmulators({ warm: true });
  onTestFinished(() => app.stop());
  const stack = { BUCKET: app.bucket, OPERATOR_URL: app.base, BASE_URL: await app.clientBase() };

  await (await terminal({ ...DUMMY_AWS, ...stack, S3: app.emulators.env.AWS_ENDPOINT_URL }))(guide('partner'));

  expect.hasAssertions();
});

test("the README's three ways in work as shown, on the emulated stack", async () => {
  const app = Object.setPrototypeOf(clientOf(false), await deployOnEmulators({ warm: true }));
  onTestFinished(() => app.stop());
  const hook = await startHook();
  const Body = read('examples/february.ndjson');
  await app.emulators.s3.send(new PutObjectCommand({ Bucket: 'partner-drop', Key: 'february.ndjson', Body }));
  const [, register, upload, call, subscribe] = stepsOf(read('README.md'));
  await (await terminal({ ...DUMMY_AWS, OPERATOR_URL: app.base }))([register]);
  // The client keeps the README's rights, and gets a key that this test has.
  const { scopes, groups } = await app.json('$clients/plan');
  const { base, token } = await app.client('plan', { scopes, groups });
  const env = { BUCKET: app.bucket, BASE_URL: base, TOKEN: token, HOOK_URL: hook.url };
  const follow = await terminal({ ...env, S3: app.emulators.env.AWS_ENDPOINT_URL });
  const heard = () => expect.poll(() => hook.requests.length, { timeout: 60_000 });

  await follow([subscribe]);
  await heard().toBe(1);
  await follow([upload]);
  await heard().toBe(2);
  await follow([call]);
  await heard().toBe(3);
});

test('every link between the docs leads to a file, and to a heading of it', () => {
  const slug = (heading) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .trim()
      .replaceAll(' ', '-');
  const broken = globSync(['*.md', 'docs/**/*.md'], { cwd: ROOT }).flatMap((page) =>
    Array.from(read(page).matchAll(/\]\((?!https?:)([^)#]*)#?([^)]*)\)/g)).flatMap(([link, path, anchor]) => {
      const target = path ? join(dirname(page), path) : page;
      const isThere =
        existsSync(join(ROOT, target)) &&
        (!anchor ||
          read(target)
            .match(/(?<=^#+ ).*/gm)
            .map(slug)
            .includes(anchor));
      return isThere ? [] : `${page}: ${link}`;
    }),
  );

  expect(broken).toEqual([]);
});
