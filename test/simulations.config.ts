import { defineConfig } from 'vitest/config';
import main from '../vitest.config.ts';

/** The core under faults, and on a table that throttles. They replace the sources of chance, so each runs alone. */
export default defineConfig({
  test: {
    ...main.test,
    include: ['test/{faults,capacity}/*.test.ts'],
    exclude: [],
    globalSetup: [],
    isolate: true,
    maxWorkers: 2,
  },
});
