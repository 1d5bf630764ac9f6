import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { eventually } from './eventually.ts';
import { ROOT } from './synthesize.ts';

export const DUMMY_AWS = { AWS_REGION: 'us-east-1', AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test' };

/**
 * The launcher looks through the whole source for changes before it loads the command, which is needless once the
 * suite's setup has built it. The tests of the launcher, the guides and the package go through it all the same.
 */
const COMMAND = join(ROOT, process.env.ROSTERLINE_TEST_BUILT ? 'dist/main.js' : 'cli/rosterline.js');

/** Starts the real command. `stdout` and `stderr` grow as it runs. */
export function startCli(args, cwd, env, input) {
  const child = spawn(process.execPath, [COMMAND, ...args], {
    cwd,
    env: { ...process.env, ...env },
  });
  if (input !== undefined) child.stdin.end(input);
  const running = {
    stdout: '',
    stderr: '',
    ended: once(child, 'close').then(([code]) => ({ code, stdout: running.stdout, stderr: running.stderr })),
    listening: () => eventually(() => /(?:listening on|console at) (\S+)/.exec(running.stdout + running.stderr)?.[1]),
    stop(signal = 'SIGTERM') {
      child.kill(signal);
      return running.ended;
    },
  };
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      running[stream] += text;
    });
  }
  return running;
}

export const runCli = (...args) => startCli(...args).ended;
