import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import main, { OTHER_SUITES } from '../vitest.config.ts';
import { SLOW_FILES } from './support/scale.ts';
import { ROOT } from './support/synthesize.ts';

const hasSlowVariant = (path) => /bySuite\(/i.test(readFileSync(join(ROOT, path), 'utf8'));

/** What `npm test` has no time for: some whole files, and others' larger sizes, further runs and AWS halves. */
export default defineConfig({
  test: {
    ...main.test,
    include: [...SLOW_FILES, ...globSync(main.test.include, { cwd: ROOT }).filter(hasSlowVariant)],
    exclude: [OTHER_SUITES],
    env: { ...main.test.env, SLOW_SUITE: 'true' },
  },
});
