import { defineConfig } from 'vitest/config';
import { SUBJECTS } from './subjects.ts';

/** Stryker switches mutants through Vite's module runner, so this does not start from the main configuration. */
export default defineConfig({
  test: { include: SUBJECTS[process.env.MUTATED_SUBJECT], isolate: false, testTimeout: 30_000 },
});
