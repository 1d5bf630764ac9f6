import type { ReconciliationReport } from '../../shared/imports/reports/report.ts';
import type { Disagreement, ReconciledMember, ReconciledSide } from '../../shared/rosters/diff/reconcile.ts';
import { number } from './output.ts';

const MEMBERS_SHOWN = 10;

const WORDS: Record<Disagreement, string> = {
  onlyInFile: 'only in the file',
  onlyInChanges: 'only in the changes',
  otherEnd: 'with another end',
  otherProvider: 'with another provider',
};

// Object.keys forgets which keys a type has.
const KINDS = Object.keys(WORDS) as Disagreement[];

export function reconciliationLines(report: ReconciliationReport, isDryRun = false): string[] {
  const { id, agrees, members, since, until } = report;
  if (agrees) return [`Group/${id}: the file agrees with the changes before it.`];
  const counts = KINDS.filter((kind) => report[kind] > 0).map((kind) => `${number(report[kind])} ${WORDS[kind]}`);
  const lines = [
    `Group/${id}: the file disagrees with the changes before it: ${counts.join(', ')}`,
    ...members.slice(0, MEMBERS_SHOWN).map((member) => `  ${member.memberId}: ${differenceOf(member)}`),
  ];
  if (isDryRun || until === undefined) return lines;
  const command = `rosterline changes Group/${id} --people --since ${since} --until ${until} --change joined,left,moved,ended,extended`;
  return [...lines, `  All are among: ${command}`];
}

function differenceOf({ differs, inFile, inChanges }: ReconciledMember): string {
  if (differs === 'otherEnd') return `${endOf(inFile)} in the file, and ${endOf(inChanges)} in the changes`;
  if (differs === 'otherProvider')
    return `${providerOf(inFile)} in the file, and ${providerOf(inChanges)} in the changes`;
  if (differs === 'onlyInFile' && inChanges?.end) return `only in the file. The changes ended them on ${inChanges.end}`;
  if (differs === 'onlyInChanges' && inFile?.end) return `only in the changes. The file ends them on ${inFile.end}`;
  return WORDS[differs];
}

function endOf(side: ReconciledSide | undefined): string {
  return side?.end === undefined ? 'no end' : `ends ${side.end}`;
}

function providerOf({ providerId, practice }: ReconciledSide = {}): string {
  const provider = providerId === undefined ? 'no provider' : `provider ${providerId}`;
  return practice === undefined ? provider : `${provider} at ${practice}`;
}
