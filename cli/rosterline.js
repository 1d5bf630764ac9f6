#!/usr/bin/env node
// Plain JavaScript, so that an older Node can get as far as handing over to the pinned one.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import module from 'node:module';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';

const NEEDED = 24;

/** @returns {string | undefined} */
function pinnedNode() {
  const name = `node-${process.platform === 'darwin' ? 'bin-' : ''}${process.platform}-${process.arch}`;
  try {
    return module.createRequire(import.meta.url).resolve(`${name}/bin/node`);
  } catch {
    return undefined;
  }
}

/** @param {string} node */
function handOver(node) {
  const child = spawn(node, [fileURLToPath(import.meta.url), ...process.argv.slice(2)], { stdio: 'inherit' });
  for (const signal of /** @type {const} */ (['SIGINT', 'SIGTERM', 'SIGHUP'])) {
    process.on(signal, () => child.kill(signal));
  }
  child.on('exit', (code, signal) => process.exit(code ?? 128 + (signal ? constants.signals[signal] : 0)));
}

if (Number.parseInt(process.versions.node, 10) >= NEEDED) {
  // A checkout builds itself when its source has changed. An installed package has only what was built.
  const builder = new URL('../scripts/ensure-built.js', import.meta.url);
  if (existsSync(builder)) await import(builder.href);
  module.enableCompileCache();
  await import(new URL('../dist/main.js', import.meta.url).href);
} else {
  const node = pinnedNode();
  if (node) {
    handOver(node);
  } else {
    console.error(`Rosterline needs Node ${NEEDED} or later, and this is Node ${process.versions.node}.`);
    process.exitCode = 2;
  }
}
