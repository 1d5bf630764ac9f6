import { type ServerMeta, withServerMeta } from '../../fhir/values/meta.ts';
import { gapsIn, type ListRanges } from '../reading/group-scanner.ts';
import type { Roster } from '../reading/roster.ts';

interface RenderedGroup {
  /** Where its lists are in `content`. */
  ranges: ListRanges;
  size: number;
  content: AsyncIterable<Buffer>;
}

/** A Group as it is stored and served: its shell with the server's `meta`, and its lists put back in. */
export function renderGroup(roster: Roster, meta: ServerMeta): RenderedGroup {
  const shell = withServerMeta(roster.shell, meta);
  const gaps = gapsIn(shell, roster);

  const ranges: ListRanges = {};
  let listBytes = 0;
  for (const gap of gaps) {
    const start = gap.at + listBytes;
    const length = gap.range.end - gap.range.start;
    const field = gap.list === 'member' ? 'members' : 'contained';
    ranges[field] = { start, end: start + length };
    listBytes += length;
  }

  async function* content(): AsyncGenerator<Buffer> {
    let shellOffset = 0;
    for (const gap of gaps) {
      yield shell.subarray(shellOffset, gap.at);
      yield* roster.text(gap.range);
      shellOffset = gap.at;
    }
    yield shell.subarray(shellOffset);
  }
  return { ranges, size: shell.length + listBytes, content: content() };
}
