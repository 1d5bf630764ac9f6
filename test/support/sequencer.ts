import { BaseSequencer } from 'vitest/node';

const isCoreTest = ({ moduleId }) => moduleId.includes('/test/shared/');

/** The core's many short files run last, so that no worker is left alone with a long one at the end. */
export class LongFilesFirst extends BaseSequencer {
  async sort(files) {
    const sorted = await super.sort(files);
    return [...sorted.filter((file) => !isCoreTest(file)), ...sorted.filter(isCoreTest)];
  }
}
