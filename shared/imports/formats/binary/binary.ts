import { warningFinding } from '../../../fhir/finding.ts';
import { skipPadding } from '../../../json/bytes.ts';
import { parseObject } from '../../../ndjson/parse-line.ts';
import { noticeOf } from '../../unpack/notices.ts';
import { peek, streamOf } from '../../unpack/peek.ts';
import type { TextFormat } from '../format.ts';
import { base64Of, wrapsResources } from './wrapped.ts';

const HEAD_BYTES = 4096;

const UNWRAPPED = warningFinding(
  'binary-unwrapped',
  undefined,
  'The file is one Binary that holds NDJSON',
  'Its resources are imported in its place. To store the Binary instead, give --allow binary-ndjson.',
);

/**
 * A file that is one Binary with NDJSON in it. HAPI FHIR keeps each file of an export as a Binary, and gives a client
 * that asks for JSON the Binary and not the file.
 */
export const binary: TextFormat = {
  by: 'text',

  recognises({ bytes, text }) {
    if (!text.startsWith('{')) return false;
    const head = bytes.toString('latin1', 0, HEAD_BYTES);
    const contentType = /"contentType"\s*:\s*"([^"]*)"/.exec(head)?.[1];
    if (contentType !== undefined) return /ndjson/i.test(contentType);
    // Its data may come before its contentType.
    return /"resourceType"\s*:\s*"Binary"/.test(head);
  },

  async open(file, unpacking, passOn) {
    const { source } = file;
    const { allow, maxLineBytes, maxDepth } = unpacking.context.job.options;
    // `--allow all` is for loading more, so it does not turn this off.
    if (source.label.type === 'Binary' || allow?.includes('binary-ndjson')) return await passOn(file);

    await using held = await peek(file.chunks, maxLineBytes);
    const content = held.hasEnded ? unwrap(held.start, maxDepth) : undefined;
    if (!content) return await passOn({ ...file, sample: held.sample, chunks: held.chunks });
    unpacking.notices.push(noticeOf(source.label.name, UNWRAPPED));
    await unpacking.read({ ...source, pinned: undefined }, streamOf(content));
  },
};

/** The NDJSON in a file that is one such Binary and nothing else. */
function unwrap(file: Buffer, maxDepth: number): Buffer | undefined {
  const parsed = parseObject(file.subarray(skipPadding(file, 0)), maxDepth);
  if (parsed.fault || !wrapsResources(parsed.value)) return undefined;
  const base64 = base64Of(parsed.value)?.replace(/\s/g, '');
  if (base64 === undefined) return undefined;
  const content = Buffer.from(base64, 'base64');
  // Node passes over what is not base64, and a damaged file would seem whole.
  return content.toString('base64') === base64 ? content : undefined;
}
