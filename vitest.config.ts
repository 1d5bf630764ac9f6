import { join } from 'node:path';
import { defineConfig } from 'vitest/config';
import { bySuite, SLOW_FILES } from './test/support/scale.ts';
import { LongFilesFirst } from './test/support/sequencer.ts';

export const OTHER_SUITES = 'test/{browser,package,faults,capacity}/**';

/** Each other suite has a file that starts from this one. */
export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: [OTHER_SUITES, ...bySuite({ usual: SLOW_FILES, slow: [] })],
    globalSetup: ['test/support/synthesize.ts'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // One more than two cores, because a test of a server often waits for its inbox scan or its sweeper.
    maxWorkers: 3,
    sequence: { sequencer: LongFilesFirst },
    // The core has no state in its modules, and the emulated functions stay warm from one file to the next.
    isolate: false,
    // Node runs the TypeScript itself, as it does for the scripts, and keeps what it has compiled by its content.
    experimental: { viteModuleRunner: false, nodeLoader: false },
    env: { AWS_EC2_METADATA_DISABLED: 'true', NODE_COMPILE_CACHE: join(import.meta.dirname, 'build/compile-cache') },
  },
});
