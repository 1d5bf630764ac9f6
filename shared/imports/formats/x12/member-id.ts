import { JobFailure } from '../../../jobs/job.ts';
import { quote } from '../../../json/value.ts';
import type { Contents } from '../../changes/action.ts';
import { flagText } from '../../sheets/columns.ts';
import type { X12Choices } from './choices.ts';
import type { PlaceTally } from './id-survey.ts';
import { type IdRule, SUBSCRIBER_NUMBER, USUAL_PLACES } from './places.ts';
import type { FileSummary } from './read-file.ts';

const BY_NAME_AND_BIRTH = `${SUBSCRIBER_NUMBER}+NM104+DMG02`;

export interface IdQuestion {
  file: string;
  rule: IdRule;
  summary: FileSummary;
  contents: Contents;
  /** What the roster remembers. */
  earlier: X12Choices;
  /** Whether this job names the place. */
  isFlagged: boolean;
}

export interface SettledId {
  rule: IdRule;
  remembered: X12Choices;
}

/** Says where the members' ids are, or fails and asks. */
export function settleId(question: IdQuestion): SettledId {
  const { rule, summary, earlier } = question;
  const { byPlace, lineOfDependant, hasSsnIds } = summary.ids;
  const doubt = doubtAboutIds(question);
  if (doubt) throw new JobFailure(`In ${question.file}, ${doubt}. ${describePlaces(summary)} ${advice(question)}`);

  const places = rule.kind === 'usual' ? rule.places.filter((place) => byPlace[place]?.own) : rule.places;
  refuseNewSsns(question, places);
  const isChosen = rule.kind === 'chosen';
  return {
    rule: { ...rule, places },
    remembered: {
      member: isChosen ? places.join('+') : undefined,
      agreedPlaces: isChosen || places.length === 0 ? undefined : places,
      ssnPlaces: summary.ssnPlaces,
      hasSsnIds: earlier.hasSsnIds || hasSsnIds,
      hasOwnNumbers: earlier.hasOwnNumbers || lineOfDependant !== undefined,
    },
  };
}

function doubtAboutIds({ rule, summary, contents, earlier, isFlagged }: IdQuestion): string | undefined {
  const { byPlace, lineWithoutId, lineOfDisagreement, lineOfDependant, lineOfSharedNumber } = summary.ids;
  if (lineWithoutId !== undefined) {
    const place = rule.kind === 'usual' ? 'id' : rule.places.join(rule.kind === 'chosen' ? '+' : ' or ');
    return `the member in segment ${lineWithoutId} has no ${place}`;
  }
  if (lineOfDisagreement !== undefined) return `the member in segment ${lineOfDisagreement} has more than one id`;
  const isOneInAll = Object.values(byPlace).some(({ own }) => own === summary.members);
  if (rule.kind === 'usual' && summary.members > 0 && !isOneInAll) return 'no one place has an id for every member';
  if (lineOfDependant === undefined) return undefined;

  const dependant = `the dependant in segment ${lineOfDependant} would be known only by ${SUBSCRIBER_NUMBER}`;
  if (lineOfSharedNumber !== undefined)
    return `${dependant}, which a family shares, as segment ${lineOfSharedNumber} shows`;
  // A full file would have shown that it is shared.
  if (contents === 'full' || isFlagged || earlier.hasOwnNumbers) return undefined;
  return `${dependant}, which may be the whole family's`;
}

/** Ids that were stored as they came would all be replaced, and so everybody would seem to have left. */
function refuseNewSsns({ file, rule, summary, earlier, isFlagged }: IdQuestion, places: string[]): void {
  if (rule.kind === 'usual' || isFlagged) return;
  const found = places.find(
    (place) => place !== 'NM109' && summary.ssnPlaces.includes(place) && !earlier.ssnPlaces?.includes(place),
  );
  if (found === undefined) return;
  const place = rule.kind === 'chosen' ? places.join('+') : found;
  throw new JobFailure(
    `${file} shows that ${found} has SSNs, which this roster's earlier files did not show. From here on they are hidden, so every such member gets a new id, and counts as having left and joined. To go on, import a full file with ${flagText('--column', `member=${place}`)}`,
  );
}

function describePlaces({ ids, members }: FileSummary): string {
  const described = Object.entries(ids.byPlace).map(([place, tally]) => {
    const isShared = place === SUBSCRIBER_NUMBER && ids.lineOfSharedNumber !== undefined;
    return `${place} in ${tally.members} (${looksOf(tally)}${isShared ? ', shared by families' : ''})`;
  });
  if (described.length === 0) return `None of ${USUAL_PLACES.join(', ')} is filled.`;
  return `Of the file's ${members} INS, there is ${described.join(', ')}.`;
}

function looksOf({ members, ssns, shape }: PlaceTally): string {
  if (ssns === members) return 'SSNs';
  const like = `like ${quote(shape)}`;
  return ssns === 0 ? like : `${like}, or SSNs`;
}

function advice({ summary, earlier }: IdQuestion): string {
  const { byPlace, lineOfSharedNumber } = summary.ids;
  const inAll = USUAL_PLACES.filter((place) => byPlace[place]?.members === summary.members);
  const answers = inAll.filter((place) => lineOfSharedNumber === undefined || !byPlace[place]?.hasSubscriberNumber);
  if (inAll.includes(SUBSCRIBER_NUMBER) && summary.dependants > 0) {
    const codes = inAll.filter((place) => place.startsWith('REF') && !byPlace[place]?.hasSubscriberNumber);
    answers.push(...codes.map((code) => `${SUBSCRIBER_NUMBER}+${code}`));
    if (!answers.includes('NM109') && codes.length === 0) answers.push(BY_NAME_AND_BIRTH);
  }
  if (answers.length === 0)
    return 'Get the file again with an id for each, or name another REF with --column "member=REF*XX"';
  const before = earlier.member ?? earlier.agreedPlaces?.join(' and ');
  const caution = before ? `This roster's ids came from ${before}, and other ids make other people. ` : '';
  const flags = answers.map((answer) => flagText('--column', `member=${answer}`));
  return `${caution}Say which is each person's own id with ${flags.join(' or ')}`;
}
