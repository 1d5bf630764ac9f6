import { StringDecoder } from 'node:string_decoder';
import { SaxesParser } from 'saxes';
import { JobFailure } from '../../../jobs/job.ts';
import { errorMessage } from '../../../platform/errors.ts';

/** Excel's longest cell has 32,767 characters. */
const LONGEST_TOKEN = 4 * 1024 * 1024;
const MAX_DEPTH = 100;

export type Attributes = Record<string, string | undefined>;

/** Names come without their prefixes. `text` is what stands between the element's last tag and its end. */
export interface XmlHandlers {
  open?(name: string, attributes: Attributes, parent: string | undefined): void;
  close?(name: string, text: string, parent: string | undefined): void;
}

/** Reads a part of a workbook, and yields after each chunk, so that its reader can pass on what it has found. */
export async function* readXml(
  file: string,
  chunks: AsyncIterable<Buffer>,
  { open, close }: XmlHandlers,
): AsyncGenerator<void> {
  const parser = new SaxesParser({ position: false, xmlns: false } as const);
  const decoder = new StringDecoder();
  const openNames: string[] = [];
  let text = '';
  let bytesSinceTag = 0;

  function addText(more: string): void {
    text += more;
  }
  parser.on('opentag', (tag) => {
    const name = tag.name.slice(tag.name.indexOf(':') + 1);
    open?.(name, tag.attributes, openNames.at(-1));
    text = '';
    bytesSinceTag = 0;
    openNames.push(name);
    if (openNames.length > MAX_DEPTH) throw new Error('it is nested too deeply');
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => {
    const name = openNames.pop() ?? '';
    close?.(name, text, openNames.at(-1));
  });

  /** With no chunk, it ends the document. */
  function write(chunk: Buffer | undefined): void {
    try {
      bytesSinceTag += chunk?.length ?? 0;
      if (bytesSinceTag > LONGEST_TOKEN) throw new Error('it has a text that is too long');
      parser.write(chunk ? decoder.write(chunk) : null);
    } catch (error) {
      throw new JobFailure(
        `${file} is not a workbook that can be read (${errorMessage(error)}). Save it again as xlsx or CSV.`,
      );
    }
  }

  for await (const chunk of chunks) {
    write(chunk);
    yield;
  }
  write(undefined);
  yield;
}
