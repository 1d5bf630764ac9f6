import type { Command } from 'commander';
import { isResourceKey } from '../../shared/fhir/identity.ts';
import { printable, quote } from '../../shared/json/value.ts';
import { ask, openBackend } from '../backend.ts';
import { type GlobalFlags, print } from '../output.ts';

export function addGet(program: Command): void {
  program
    .command('get')
    .description('print a resource as it was imported')
    .argument('<Type/id>')
    .action(async (key: string) => {
      if (!isResourceKey(key)) throw new Error(`${quote(key)} is not a type and an id, such as Patient/123.`);
      await using backend = await openBackend(program.opts<GlobalFlags>());
      const decoder = new TextDecoder();
      for await (const chunk of (await ask(backend, key)).body ?? []) {
        // JSON lets some control characters stand unescaped, and a terminal would act on them.
        await print(
          process.stdout.isTTY ? printable(decoder.decode(chunk, { stream: true }).replaceAll('\t', ' ')) : chunk,
        );
      }
      await print('\n');
    });
}
