// Mutation testing: `npm run test:mutations -- [SUBJECT or FILE…]`. It lists the changes to the code that no test notices.
import { Stryker } from '@stryker-mutator/core';
import { SUBJECTS } from './subjects.ts';

const given = process.argv.slice(2);

for (const subject of Object.keys(SUBJECTS)) {
  const folder = `shared/${subject}/`;
  const isWanted = given.length === 0 || given.includes(subject);
  const mutate = isWanted ? [`${folder}**/*.ts`] : given.filter((file) => file.startsWith(folder));
  if (mutate.length === 0) continue;

  process.env.MUTATED_SUBJECT = subject;
  await new Stryker({
    mutate,
    testRunner: 'vitest',
    plugins: ['@stryker-mutator/vitest-runner'],
    vitest: { configFile: 'test/mutation/vitest.config.ts', related: false },
    // Decisions and calls are mutated, and messages and data are not.
    mutator: {
      excludedMutations: [
        'StringLiteral',
        'ObjectLiteral',
        'ArrayDeclaration',
        'Regex',
        'ArrowFunction',
        'OptionalChaining',
      ],
    },
    ignoreStatic: true,
    // Stryker would rewrite these through TypeScript's API, which TypeScript 7 does not have. The tests check no types.
    tsconfigFile: 'none',
    disableTypeChecks: false,
    ignorePatterns: ['/build', '/cdk.out'],
    concurrency: Number(process.env.MUTATION_WORKERS ?? 2),
    timeoutMS: 20_000,
    tempDirName: `build/mutation/${subject}`,
    reporters: ['clear-text', 'json', 'progress-append-only'],
    clearTextReporter: { reportTests: false, logTests: false },
    jsonReporter: { fileName: `build/mutation/${subject}.json` },
  }).runMutationTest();
}
