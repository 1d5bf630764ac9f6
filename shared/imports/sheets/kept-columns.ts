import { JobFailure } from '../../jobs/job.ts';
import { quote } from '../../json/value.ts';
import type { Choices } from './choices.ts';
import { columnsNamed, nameOfColumn } from './columns.ts';

const STOP = '--keep-column ""';

export interface KeptColumn {
  /** As the roster remembers it, so that the lists' headings stay the same when a file spells it otherwise. */
  header: string;
  /** Undefined if this file does not have it. */
  index: number | undefined;
}

/** Finds the columns of `--keep-column`. One that is only remembered may be gone, since no membership rests on it. */
export function findKeptColumns(file: string, headers: string[], choices: Choices, flagged: Choices): KeptColumn[] {
  const { kept = [], idSystem } = choices;
  if (kept.length > 0 && idSystem) {
    throw new JobFailure(
      `A kept column is stored with the Patient that is made of its row, and with --id-system none is made. To import ${file} with none kept, give ${STOP}`,
    );
  }
  const columns = kept.map((name): KeptColumn => {
    const [index, ...others] = columnsNamed(name, headers);
    if (!flagged.kept) return { header: name, index: others.length === 0 ? index : undefined };
    if (index === undefined) throw new JobFailure(`${file} has no column ${quote(name)} to keep.`);
    const header = nameOfColumn(index, headers);
    if (header === headers[index]) return { header, index };
    throw new JobFailure(
      `In ${file}, the column ${quote(name)} needs a short header of its own to be kept. Rename it.`,
    );
  });
  return [...new Map(columns.map((column) => [column.header, column])).values()];
}
