import { type GroupText, gapsIn, itemsIn } from '../../rosters/reading/group-scanner.ts';
import { type Outline, SEPARATOR } from '../check/outline.ts';
import type { Namespace } from './namespace.ts';
import { renameItem, renameResource } from './rename.ts';

/** A text that is too long to hold, and is made again each time that it is read. */
export interface LongText {
  length: number;
  chunks(): AsyncIterable<Buffer>;
}

/** `renameResource` for a valid long Group, a few of its items at a time. */
export async function renameLongGroup(namespace: Namespace, text: GroupText, outline: Outline): Promise<LongText> {
  const shell = renameResource(namespace, outline.shell);

  async function* chunks(): AsyncGenerator<Buffer> {
    let copied = 0;
    for (const { list, at, range } of gapsIn(shell, outline)) {
      yield shell.subarray(copied, at);
      copied = at;
      for await (const items of itemsIn(text, range)) {
        const parts: Buffer[] = [];
        for (const { bytes, offset } of items) {
          if (offset > 0) parts.push(SEPARATOR);
          parts.push(renameItem(namespace, bytes, list));
        }
        yield Buffer.concat(parts);
      }
    }
    yield shell.subarray(copied);
  }

  let length = 0;
  for await (const chunk of chunks()) length += chunk.length;
  return { length, chunks };
}
