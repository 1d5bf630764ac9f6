import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { eventually } from './eventually.ts';
import { ROOT } from './synthesize.ts';

/** Starts the real command. `stdout` and `stderr` grow as it runs. */
export function startCli(args, cwd, env) {
  const child = spawn(process.execPath, [join(ROOT, 'cli/rosterline.js'), ...args], {
    cwd,
    env: { ...process.env, ...env },
  });
  const running = {
    stdout: '',
    stderr: '',
    ended: once(child, 'close').then(([code]) => ({ code, stdout: running.stdout, stderr: running.stderr })),
    listening: () => eventually(() => /listening on (\S+)/.exec(running.stdout + running.stderr)?.[1]),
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

export const runCli = (args, cwd, env) => startCli(args, cwd, env).ended;
