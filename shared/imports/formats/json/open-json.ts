import { LineCopier } from '../../../ndjson/line-copier.ts';
import { utf16Width } from '../../../ndjson/utf16.ts';
import { ValueCopier } from '../../../ndjson/value-copier.ts';
import { unpackBundles } from '../../bundles/stream.ts';
import type { MakeLines } from '../../unpack/copies.ts';
import { errorNotices } from '../../unpack/notices.ts';
import type { TextFile, Unpacking } from '../format.ts';

const HEAD_BYTES = 4096;

/** A file of UTF-8 lines is read where it is, unless it shares a copy or is inside another file. */
export async function openLines(file: TextFile, unpacking: Unpacking): Promise<void> {
  if (listsExportErrors(file)) return reportExportErrors(file, unpacking);
  const { label, pinned } = file.source;
  const { copies } = unpacking;
  const lines: MakeLines = (_slot, part) => new LineCopier({ width: widthOf(file), part }).copy(file.chunks);
  if (file.sharesCopy) await copies.share(label, lines);
  else if (file.wasUtf16) await copies.add({ ...label, hasOrigins: true }, lines);
  else if (pinned) await copies.addPinned(label, pinned);
  else await copies.add(label, () => file.chunks);
}

/** Copies each value as a line. A Bundle that is unpacked gives a line for each of its entries. */
export async function openValues(file: TextFile, unpacking: Unpacking): Promise<void> {
  if (listsExportErrors(file)) return reportExportErrors(file, unpacking);
  const { label } = file.source;
  const { context, copies } = unpacking;
  const lines: MakeLines = (slot, part) => {
    const copier = new ValueCopier({ width: widthOf(file), part, marksBundleEntries: !label.deletions });
    return unpackBundles(context, slot, copier.copy(file.chunks));
  };
  if (file.sharesCopy) await copies.share(label, lines);
  else await copies.add({ ...label, hasOrigins: true }, lines);
}

function widthOf({ wasUtf16 }: TextFile): typeof utf16Width | undefined {
  return wasUtf16 ? utf16Width : undefined;
}

function listsExportErrors({ source, sample }: TextFile): boolean {
  if (!source.label.errors) return false;
  if (source.isNamed) return true;
  // A folder that is merely called `error` may hold data.
  const head = sample.toString('latin1', 0, HEAD_BYTES);
  return head.includes('"OperationOutcome"') || head.trim() === '';
}

async function reportExportErrors(file: TextFile, { notices, skipped }: Unpacking): Promise<void> {
  const { name } = file.source.label;
  const lines = new ValueCopier({ width: widthOf(file) }).copy(file.chunks);
  notices.push(...(await errorNotices(name, lines)));
  skipped.push({ file: name, reason: "It lists an export's errors." });
}
