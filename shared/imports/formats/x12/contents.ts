import { JobFailure } from '../../../jobs/job.ts';
import type { Contents } from '../../changes/action.ts';
import type { X12Choices } from './choices.ts';
import { PURPOSES } from './codes.ts';
import type { FileSummary } from './read-file.ts';
import type { FileWarnings } from './warnings.ts';

const AUDIT = '030';
const ADD = '021';

export interface SettledContents {
  contents: Contents;
  remembered: X12Choices['contents'];
}

/** Says whether a file is the whole roster, or fails and asks. `flagged` is `--contents`. */
export function settleContents(
  file: string,
  summary: FileSummary,
  flagged: Contents | undefined,
  remembered: X12Choices['contents'],
  warnings: FileWarnings,
): SettledContents {
  const stated = statedContents(summary);
  const doubt = doubtAboutContents(summary, stated);
  if (stated && !doubt) {
    if (flagged && flagged !== stated) {
      const detail = `--contents ${flagged} counts. BGN08 is ${summary.purposes.join(' and ')}, which means ${stated}.`;
      warnings.add('x12-value', 1, 'The file says that it has other contents', detail);
    }
    return { contents: flagged ?? stated, remembered };
  }

  const hasAudits = summary.codes.includes(AUDIT);
  const hasOthers = summary.codes.some((code) => code !== AUDIT);
  const signs = `${summary.purposes.join(',')}/${hasAudits ? 'audits' : ''}/${hasOthers ? 'others' : ''}`;
  const contents = flagged ?? remembered?.[signs];
  if (!contents) {
    throw new JobFailure(
      `${file} does not make clear whether it is the whole roster: ${doubt}. If whoever it leaves out has left, give --contents full. If they stay, give --contents changes`,
    );
  }
  // A full file with no audit looks just like a file of changes, which must never replace the roster unasked.
  const holdsForNext = contents === 'changes' || hasAudits;
  return { contents, remembered: holdsForNext ? { ...remembered, [signs]: contents } : remembered };
}

/** Undefined unless every set says the same. */
function statedContents({ purposes }: FileSummary): Contents | undefined {
  const [first, ...others] = purposes.map((purpose) => PURPOSES.get(purpose));
  return others.every((other) => other === first) ? first : undefined;
}

function doubtAboutContents({ purposes, codes }: FileSummary, stated: Contents | undefined): string | undefined {
  if (purposes.includes('')) return 'BGN08 is not 2, 4 or RX';
  const bgn08 = `BGN08 is ${purposes.join(' and ')}`;
  if (!stated) return `its sets disagree, since ${bgn08}`;
  if (stated === 'changes') {
    return codes.includes(AUDIT) ? `${bgn08}, for changes, and an INS03 is ${AUDIT}, as in a full file` : undefined;
  }
  // A replacement may list everyone as added.
  const fitting = purposes.includes('4') ? [AUDIT, ''] : [AUDIT, ADD, ''];
  const odd = codes.find((code) => !fitting.includes(code));
  return odd && `${bgn08}, for a full file, and an INS03 is ${odd}, as in a file of changes`;
}
