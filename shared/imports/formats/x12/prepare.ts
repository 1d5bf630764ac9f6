import { type JobContext, JobFailure } from '../../../jobs/job.ts';
import { addRoster, rosterIdOf } from '../../attributions/roster.ts';
import type { Contents } from '../../changes/action.ts';
import type { Label } from '../../plan/layout.ts';
import { type Choices, flaggedChoices, rememberedChoices } from '../../sheets/choices.ts';
import type { PreparedSheet } from '../../sheets/sheet.ts';
import type { Copies } from '../../unpack/copies.ts';
import { copyLists } from '../../unpack/list-copy.ts';
import type { Notice } from '../../unpack/notices.ts';
import { settleContents } from './contents.ts';
import { findDays } from './days.ts';
import { FamilyEnds } from './families.ts';
import { idKeyOf } from './id-key.ts';
import { idLookupOf } from './known-ssns.ts';
import { settleId } from './member-id.ts';
import type { MemberLoop } from './member-loop.ts';
import { Members } from './members.ts';
import { idRuleOf } from './places.ts';
import { type FileSummary, read834 } from './read-file.ts';
import { FileWarnings } from './warnings.ts';

/** Reads an 834, settles what it leaves open, and adds its members to the job as attributions. */
export async function prepare834(
  context: JobContext,
  copies: Copies,
  label: Label,
  chunks: AsyncIterable<Buffer>,
): Promise<PreparedSheet & { notices: Notice[] }> {
  const { job } = context;
  const file = label.name;
  const roster = rosterIdOf(job);
  const stored = await rememberedChoices(context, roster);
  const earlier = stored.x12 ?? {};
  const flagged = flaggedChoices(job.options);
  const rule = idRuleOf(file, { ...earlier, member: flagged.columns.member ?? earlier.member });
  const reading = read834(chunks, {
    file,
    allow: job.options.allow,
    rule,
    earlier,
    loadKey: () => idKeyOf(context),
    loadIds: () => idLookupOf(context),
  });
  const copy = await copyLists<MemberLoop, FileSummary>(context, copies, file, reading);
  const { summary } = copy;

  const warnings = new FileWarnings(file);
  warnOfIdleFlags(flagged, warnings);
  const { contents, remembered } = settleContents(file, summary, job.options.contents, earlier.contents, warnings);
  if (contents === 'full' && summary.members === 0) throw new JobFailure(`${file} is a full file with no members.`);
  const isFlagged = flagged.columns.member !== undefined;
  const id = settleId({ file, rule, summary, contents, earlier, isFlagged });
  const idSystem = flagged.idSystem ?? stored.idSystem;
  if (idSystem && summary.ids.hasSsnIds) {
    throw new JobFailure(
      `The ids of ${file} are SSNs, which are hidden, and so cannot find stored Patients. Name another id with --column member=PLACE, or give --id-system ""`,
    );
  }
  checkPlainIds(file, summary, contents, warnings);
  const days = findDays(context, label, summary, contents, warnings);

  const families = new FamilyEnds(earlier);
  const members = new Members({ file, rule: id.rule, contents, warnings, families, read: copy.read });
  await addRoster(context, copies, label, {
    groupLine: 1,
    hasSegments: true,
    // An empty one takes back the system that the roster had.
    idSystem: idSystem || undefined,
    contents,
    snapshots: days.map((day) => ({ day, read: () => members.of(days.length > 1 ? day?.asOf : undefined) })),
  });

  const ofFamilies = families.finish(warnings);
  const [newest] = days;
  const { sets, dependants, isTest } = summary;
  return {
    notices: [...summary.notices, ...warnings.finish()],
    days: days.flatMap((day) => day?.asOf ?? []),
    report: {
      file,
      roster,
      headerRow: 0,
      contents: contents === 'changes' ? contents : undefined,
      rows: summary.members,
      repeated: summary.members - members.distinct,
      passedOverCount: 0,
      columns: { member: id.rule.places.join(rule.kind === 'chosen' ? '+' : ' or ') },
      unused: Object.keys(summary.ids.byPlace).filter((place) => !id.rule.places.includes(place)),
      idSystem: idSystem || undefined,
      x12: {
        contents,
        asOf: newest?.asOf,
        asOfSource: newest?.source,
        sets,
        dependants,
        actions: members.actions,
        hasSsnIds: summary.ids.hasSsnIds,
        isTest,
      },
    },
    choices: { ...stored, idSystem, x12: { ...id.remembered, ...ofFamilies, contents: remembered } },
  };
}

/** A full file replaces the members who had those ids. Changes would add them a second time. */
function checkPlainIds(
  file: string,
  { lineOfPlainId: line }: FileSummary,
  contents: Contents,
  warnings: FileWarnings,
): void {
  if (line === undefined) return;
  if (contents === 'changes') {
    throw new JobFailure(
      `In ${file}, the member in segment ${line} has an SSN that this roster has as an ordinary id. An 834's SSNs are hidden, so the change would be taken for another person's. Import a full 834 that has them first, or get the changes in the form that the roster came in.`,
    );
  }
  const detail =
    'It is hidden from here on, so each such member counts as having left and joined. Earlier versions keep the number.';
  warnings.add('possible-new-id', line, 'An SSN is an id that the roster has had unhidden', detail);
}

function warnOfIdleFlags({ columns, kept = [], statuses = [] }: Choices, warnings: FileWarnings): void {
  const idle = Object.keys(columns).flatMap((field) => (field === 'member' ? [] : `--column ${field}`));
  if (kept.length > 0) idle.push('--keep-column');
  if (statuses.length > 0) idle.push('--status');
  for (const flag of idle) {
    warnings.add('sheet-column', 1, 'A flag has no effect on an 834', `${flag} is for spreadsheets.`);
  }
}
