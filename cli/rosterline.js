#!/usr/bin/env node
// Plain JavaScript, so that an older Node can get as far as handing over to the pinned one.
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import module from 'node:module';
import { constants } from 'node:os';
import { fileURLToPath } from 'node:url';

/** Before this, SQLite ignores options that the store needs, or zlib takes a frame that is cut off for whole. */
const NEEDED = { major: 24, minor: 23 };

/** @returns {Promise<boolean>} */
async function isNewEnough() {
  const [major = 0, minor = 0] = process.versions.node.split('.').map(Number);
  if (major < NEEDED.major) return false;
  if (major === NEEDED.major) return minor >= NEEDED.minor;
  // A later major began with the same faults. That of zlib was the last to be mended.
  const { zstdCompressSync, zstdDecompressSync } = await import('node:zlib');
  const cutOff = zstdCompressSync('some text').subarray(0, -1);
  try {
    zstdDecompressSync(cutOff);
    return false;
  } catch {
    return true;
  }
}

/** @param {string} reason Why the pinned Node cannot take over. */
function refuse(reason) {
  const needed = `Node ${NEEDED.major}.${NEEDED.minor} or a release that came after it`;
  console.error(`Rosterline needs ${needed}, and this is Node ${process.versions.node}. ${reason}`);
  process.exitCode = 2;
}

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
  child.on('error', (error) => refuse(`The Node that came with it could not start: ${error.message}`));
  child.on('exit', (code, signal) => {
    // As in a shell, a death by signal gives 128 plus the signal's number.
    const signalNumber = signal ? constants.signals[signal] : 0;
    process.exit(code ?? 128 + signalNumber);
  });
}

if (await isNewEnough()) {
  // A checkout builds itself when its source has changed. An installed package has only what was built.
  const builder = new URL('../scripts/ensure-built.js', import.meta.url);
  if (existsSync(builder)) await import(builder.href);
  module.enableCompileCache();
  await import(new URL('../dist/main.js', import.meta.url).href);
} else {
  const node = pinnedNode();
  if (node && node !== process.execPath) handOver(node);
  else refuse('Install a newer one.');
}
