import { RequestError } from '../fhir/operation-outcome.ts';
import { groupKey } from '../fhir/values/identity.ts';
import type { Platform } from '../platform/ports.ts';
import { currentKey } from '../resources/current.ts';
import { dropBeyond, dropText } from '../rosters/diff/guard.ts';
import { subsetGroup } from '../rosters/members/subset.ts';
import { relativesOfGroup } from '../rosters/people/follow.ts';
import { rosterWarnings } from '../rosters/people/tally.ts';
import { readRoster } from '../rosters/reading/roster.ts';
import { type Attempt, tryCommit } from '../rosters/versions/commit.ts';
import { type Session, withOutbox } from '../rosters/versions/outbox.ts';
import {
  type CurrentGroup,
  type GroupVersion,
  liveGroup,
  readCurrentGroup,
  readShellObject,
  readVersion,
  textOfVersion,
} from '../rosters/versions/versions.ts';
import { attributionChanges } from './attribution.ts';
import { checkEditedGroup, type EditRules } from './check.ts';
import { holdTurn } from './line.ts';
import { lookupFor, searchFor } from './lookup.ts';
import { matchingChanges } from './matching.ts';
import type { Changes, Edit, EditResult } from './request.ts';
import { editedText } from './text.ts';

/** To be called in the edit's turn. It gives way to a job with a place after `order`. */
export async function applyEdit(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  order = Number.POSITIVE_INFINITY,
): Promise<EditResult> {
  if (edit.operation !== 'filter')
    return withOutbox(platform, [edit.group], (session) => commitEdit(platform, edit, rules, order, session));
  const current = editable(edit, await readCurrentGroup(platform.table, edit.group));
  return toResult(platform, edit, current, await changesOf(platform, edit, current));
}

async function commitEdit(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  order: number,
  session: Session,
): Promise<EditResult> {
  const { table } = platform;
  for (;;) {
    const row = await table.get<CurrentGroup>(currentKey(groupKey(edit.group)));
    // Asked after the row is read, so that a late second run of this edit cannot build on the edits that followed it.
    const begunAt = edit.turn === undefined ? edit.accepted : await holdTurn(platform, edit, row?.data.version ?? 0);
    for (let number = row?.data.version ?? 0; number > (begunAt ?? edit.accepted); number--) {
      const made = await readVersion(table, edit.group, number);
      if (made?.edit !== edit.id) continue;
      const base = await readVersion(table, edit.group, number - 1);
      return toResult(platform, edit, made, base && (await changesOf(platform, edit, base)));
    }
    if (begunAt === undefined) throw overtaken(edit, 'It was held up, and later edits have gone ahead');
    if ((row?.data.order ?? 0) > order)
      throw overtaken(edit, 'An import that was admitted later has replaced the Group');
    const writer = { order: row?.data.order ?? 0, stamp: false, dryRun: false };
    const attempt = { id: edit.group, row, writer, session, edit: edit.id };
    const result =
      edit.operation === 'put'
        ? await tryPut(platform, edit, attempt)
        : await tryChange(platform, edit, rules, attempt);
    if (result) return result;
  }
}

type Try = Omit<Attempt, 'roster' | 'lookup'>;

async function tryChange(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  attempt: Try,
): Promise<EditResult | undefined> {
  const current = editable(edit, attempt.row?.data);
  const changes = await changesOf(platform, edit, current);
  if (changes && changes.added.length + changes.removed.length === 0 && !changes.shell)
    return toResult(platform, edit, current, changes);
  if (changes?.added.length && (current.blob?.size ?? 0) + changes.added.join().length > edit.maxGroupBytes)
    throw new RequestError(422, 'too-long', `The Group would be longer than ${edit.maxGroupBytes} bytes.`);
  const text = changes && (await editedText(platform, current, changes));
  if (text) await checkEditedGroup(rules, { before: textOfVersion(platform, current), after: text }, changes.added);
  const lookup = changes ? await lookupFor(platform, edit, current, changes.added) : {};
  const roster = text && (await readRoster(text, lookup));
  const result = await tryCommit(platform, { ...attempt, roster, lookup });
  const made = result?.made && (await readVersion(platform.table, edit.group, result.made.version));
  return result && toResult(platform, edit, made ?? current, changes);
}

async function tryPut(platform: Platform, edit: Edit, attempt: Try): Promise<EditResult | undefined> {
  const version = attempt.row?.data.version ?? 0;
  if (edit.pinned && version !== edit.accepted) throw versionConflict(edit.group, version);
  const text = Buffer.from(edit.text ?? '');
  const { finder, bases } = searchFor(platform, edit, attempt.row?.data);
  const lookup = { finder, bases, checksKeys: true, relativesBefore: () => relativesOfGroup(platform, edit.group) };
  const roster = await readRoster((range) => [text.subarray(range?.start, range?.end)], lookup);
  if (edit.maxDrop !== undefined) {
    const preview = await tryCommit(platform, {
      ...attempt,
      roster,
      lookup,
      session: undefined,
      writer: { ...attempt.writer, dryRun: true },
    });
    const drop = preview && dropBeyond(edit.maxDrop, preview);
    if (drop)
      throw new RequestError(
        422,
        'business-rule',
        `${dropText(drop)}, and maxDrop allows ${edit.maxDrop}%. Nothing was stored.`,
      );
  }
  const result = await tryCommit(platform, { ...attempt, roster, lookup });
  return (
    result && {
      version: result.made?.version ?? version,
      created: result.outcome === 'created',
      warnings: result.warnings ?? rosterWarnings(edit.group, roster),
    }
  );
}

/** Undefined where the whole Group is put or deleted. */
async function changesOf(platform: Platform, edit: Edit, version: GroupVersion): Promise<Changes | undefined> {
  if (edit.operation === 'put' || edit.operation === 'delete') return undefined;
  const isMatching = edit.operation === 'add' || edit.operation === 'remove' || edit.operation === 'filter';
  return isMatching ? matchingChanges(platform, edit, version) : attributionChanges(platform, edit, version);
}

function overtaken({ group }: Edit, cause: string): RequestError {
  return new RequestError(409, 'conflict', `This edit of ${groupKey(group)} was not applied. ${cause}.`);
}

function editable({ group, pinned, accepted }: Edit, stored: CurrentGroup | undefined): CurrentGroup {
  const current = liveGroup(group, stored);
  if (pinned && current.version !== accepted) throw versionConflict(group, current.version);
  return current;
}

export function versionConflict(group: string, version: number): RequestError {
  return new RequestError(
    412,
    'conflict',
    `${groupKey(group)} is at version ${version}, which If-Match does not name.`,
  );
}

async function toResult(
  platform: Platform,
  edit: Edit,
  made: GroupVersion,
  changes: Changes | undefined,
): Promise<EditResult> {
  if (!changes) return { version: made.version, created: edit.operation === 'put' && made.outcome === 'created' };
  const entries = changes.added.length > 0 ? changes.added : changes.removed;
  return { version: made.version, subset: subsetGroup(await readShellObject(platform, made), entries) };
}
