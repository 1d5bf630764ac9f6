import { defineConfig } from 'vitest/config';

/** Apart from the other tests, because these need the npm registry. */
export default defineConfig({
  test: { include: ['test/package/*.test.ts'], testTimeout: 300_000, hookTimeout: 400_000 },
});
