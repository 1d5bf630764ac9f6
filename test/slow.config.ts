import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import main from '../vitest.config.ts';
import { ROOT } from './support/synthesize.ts';

const hasSlowVariant = (path) => /bySuite\(/i.test(readFileSync(join(ROOT, path), 'utf8'));

/** The files of `npm test` that have larger sizes, more runs, more variants or more platforms than it has time for. */
export default defineConfig({
  test: {
    ...main.test,
    include: globSync(main.test.include, { cwd: ROOT }).filter(hasSlowVariant),
    env: { ...main.test.env, SLOW_SUITE: 'true' },
  },
});
