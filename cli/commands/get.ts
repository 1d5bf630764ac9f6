import type { Command } from 'commander';
import { SUBSETTED } from '../../shared/fhir/search/elements.ts';
import { isResourceKey } from '../../shared/fhir/values/identity.ts';
import { findProperty, itemsOf } from '../../shared/json/spans.ts';
import { printable, quote } from '../../shared/json/value.ts';
import { ask, type Backend } from '../backend/backend.ts';
import { openBackend } from '../backend/open.ts';
import { type GlobalFlags, print } from '../text/output.ts';

export function addGet(program: Command): void {
  program
    .command('get')
    .description('print a resource as it was imported')
    .argument('<Type/id>')
    .action(async (key: string) => {
      if (!isResourceKey(key)) throw new Error(`${quote(key)} is not a type and an id, such as Patient/123.`);
      await using backend = await openBackend(program.opts<GlobalFlags>());
      const decoder = new TextDecoder();
      for await (const chunk of await textOf(backend, key)) {
        if (!process.stdout.isTTY) {
          await print(chunk);
          continue;
        }
        // JSON lets some control characters stand unescaped, and a terminal would act on them.
        const text = decoder.decode(chunk, { stream: true });
        await print(printable(text.replaceAll('\t', ' ')));
      }
      await print('\n');
    });
}

async function textOf(backend: Backend, key: string): Promise<AsyncIterable<Uint8Array> | Uint8Array[]> {
  // `.` and `..` are valid ids that no path can hold.
  if (key.endsWith('/.') || key.endsWith('/..')) return [await searchFor(backend, key)];
  const { body } = await ask(backend, key);
  return body ?? [];
}

async function searchFor(backend: Backend, key: string): Promise<Buffer> {
  const response = await ask(backend, key.replace('/', '?_id='));
  const bundle = Buffer.from(await response.arrayBuffer());
  const [bundleEntry] = itemsOf(bundle, 'entry');
  const resource = bundleEntry && findProperty(bundleEntry, 'resource');
  if (!resource) throw new Error(`${key} is not known.`);
  if (key.startsWith('Group/') && bundleEntry.includes(JSON.stringify(SUBSETTED)))
    throw new Error(`No URL can name ${key}, and a search gives only part of it. Export the store to get it whole.`);
  return bundleEntry.subarray(resource.valueStart, resource.end);
}
