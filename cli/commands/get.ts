import type { Command } from 'commander';
import { isResourceKey } from '../../shared/fhir/identity.ts';
import { printable, quote } from '../../shared/json/value.ts';
import { readResource } from '../../shared/resources/read.ts';
import { type GlobalFlags, print } from '../output.ts';
import { openExistingStore } from '../store.ts';

export function addGet(program: Command): void {
  program
    .command('get')
    .description('print a resource as it was imported')
    .argument('<Type/id>')
    .action(async (key: string) => {
      if (!isResourceKey(key)) throw new Error(`${quote(key)} is not a type and an id, such as Patient/123.`);
      using platform = openExistingStore(program.opts<GlobalFlags>().data);
      const resource = await readResource(platform, key);
      if (!resource?.content) throw new Error(resource ? `${key} has been deleted.` : `${key} was not found.`);
      const { content } = resource;
      const decoder = new TextDecoder();
      for await (const chunk of Buffer.isBuffer(content) ? [content] : platform.blobs.stream(content.key)) {
        // JSON lets some control characters stand unescaped, and a terminal would act on them.
        await print(
          process.stdout.isTTY ? printable(decoder.decode(chunk, { stream: true }).replaceAll('\t', ' ')) : chunk,
        );
      }
      await print('\n');
    });
}
