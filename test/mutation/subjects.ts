/**
 * The folders of shared/ that are mutated, and the tests that should notice. A mutant that survives runs every test that
 * reaches it, so these are the quick ones that need no emulator.
 */
export const SUBJECTS = {
  auth: ['test/shared/auth/*.test.ts', 'test/shared/api/tokens.test.ts', 'test/shared/exports/whose-data.test.ts'],
  resources: [
    'test/shared/resources/*.test.ts',
    'test/shared/exports/{exports,whose-data}.test.ts',
    'test/shared/imports/{jobs,leftovers}.test.ts',
  ],
  jobs: [
    'test/shared/jobs/*.test.ts',
    'test/shared/edits/order.test.ts',
    'test/shared/resources/readers.test.ts',
    'test/shared/imports/{jobs,leftovers,long-work}.test.ts',
  ],
};
