/** `npm run test:full` runs the largest scenarios at their full size, and the other suites at a smaller one. */
export const scaled = (full, smaller) => (process.env.FULL_SIZE ? full : smaller);

/**
 * A size, a number of runs or a list of variants: `usual` in `npm test`, and `slow` in `npm run test:slow`, which runs
 * every file that calls this. `npm run test:full` takes `slow` too.
 */
export function bySuite({ usual, slow }) {
  return process.env.SLOW_SUITE || process.env.FULL_SIZE ? slow : usual;
}

/** These mostly wait for processes to start, or work through large files. `npm test` leaves them to the slow suite. */
export const SLOW_FILES = [
  'test/docs.test.ts',
  'test/cli/{examples,folders,interruptions,packages}.test.ts',
  'test/e2e/{forms,sheets}.test.ts',
  'test/infra/construct.test.ts',
  'test/shared/imports/large-forms.test.ts',
];
