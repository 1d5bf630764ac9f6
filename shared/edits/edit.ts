import { RequestError } from '../fhir/operation-outcome.ts';
import { groupKey } from '../fhir/values/identity.ts';
import type { Platform } from '../platform/ports.ts';
import { currentKey } from '../resources/current.ts';
import { dropBeyond, dropText, type Limit, largeDropWarning } from '../rosters/diff/guard.ts';
import { textInMemory, textOfSnapshot } from '../rosters/members/snapshot.ts';
import { subsetGroup } from '../rosters/members/subset.ts';
import { relativesOfGroup } from '../rosters/people/follow.ts';
import { rosterWarnings } from '../rosters/people/tally.ts';
import { readRoster } from '../rosters/reading/roster.ts';
import type { Attempt } from '../rosters/versions/attempt.ts';
import { tryCommit } from '../rosters/versions/commit.ts';
import { type Session, withOutbox } from '../rosters/versions/outbox.ts';
import {
  type CurrentGroup,
  type GroupVersion,
  liveGroup,
  readCurrentGroup,
  readShellObject,
  readVersion,
} from '../rosters/versions/versions.ts';
import { attributionChanges } from './attribution.ts';
import { checkEditedGroup, type EditRules } from './check.ts';
import { lookupFor, searchFor } from './lookup.ts';
import { matchingChanges } from './matching.ts';
import { beginTurn } from './queue.ts';
import type { Changes, Edit, EditResult } from './request.ts';
import { editedText } from './text.ts';

/** An attempt at a commit, before the edited Group has been read. */
type BareAttempt = Omit<Attempt, 'roster' | 'lookup'>;

/** To be called in the edit's turn. It gives way to a job whose order is after `order`. */
export async function applyEdit(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  order = Number.POSITIVE_INFINITY,
): Promise<EditResult> {
  if (edit.operation === 'filter') {
    const current = editable(edit, await readCurrentGroup(platform.table, edit.group));
    return toResult(platform, edit, current, await changesOf(platform, edit, current));
  }
  return withOutbox(platform, [edit.group], (session) => commitEdit(platform, edit, rules, order, session));
}

async function commitEdit(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  order: number,
  session: Session,
): Promise<EditResult> {
  for (;;) {
    const begun = await beginAttempt(platform, edit);
    const { row, begunAt } = begun;
    const earlier = await resultOfEarlierRun(platform, edit, begunAt ?? edit.accepted, row?.data.version ?? 0);
    if (earlier) return earlier;
    refuseIfOvertaken(edit, begun, order);

    const writer = { order: row?.data.order ?? 0, stamp: false, dryRun: false };
    const result = await tryEdit(platform, edit, rules, { id: edit.group, row, writer, session, edit: edit.id });
    if (result) return result;
  }
}

interface Begun extends Pick<Attempt, 'row'> {
  /** The version at which work on the edit began. Undefined once its turn is over. */
  begunAt: number | undefined;
}

export async function beginAttempt(platform: Platform, { group, turn, accepted }: Edit): Promise<Begun> {
  const row = await platform.table.get<CurrentGroup>(currentKey(groupKey(group)));
  // This is asked after the row is read, so that a late second run of this edit cannot build on the edits that followed it.
  const begunAt = turn === undefined ? accepted : await beginTurn(platform, group, turn, row?.data.version ?? 0);
  return { row, begunAt };
}

export function refuseIfOvertaken(edit: Edit, { row, begunAt }: Begun, order: number): void {
  if (begunAt === undefined) throw overtaken(edit, 'It was held up, and later edits have gone ahead');
  if (row && row.data.order > order) throw overtaken(edit, 'An import that was admitted later has replaced the Group');
}

/** Looks among the versions past `since` and up to `until` for one that this edit has made. */
async function resultOfEarlierRun(
  platform: Platform,
  edit: Edit,
  since: number,
  until: number,
): Promise<EditResult | undefined> {
  for (let number = until; number > since; number--) {
    const made = await readVersion(platform.table, edit.group, number);
    if (made?.edit !== edit.id) continue;
    const base = await readVersion(platform.table, edit.group, number - 1);
    const changes = base ? await changesOf(platform, edit, base) : undefined;
    return toResult(platform, edit, made, changes);
  }
  return undefined;
}

/** Undefined when the Group's row must be read again. */
async function tryEdit(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  attempt: BareAttempt,
): Promise<EditResult | undefined> {
  if (edit.operation === 'put') return tryPut(platform, edit, attempt);
  const current = editable(edit, attempt.row?.data);
  const changes = await changesOf(platform, edit, current);
  if (changes && changesNothing(changes)) return toResult(platform, edit, current, changes);

  // A deletion has no changes, and commits no roster.
  const edited = changes
    ? await readEdited(platform, edit, rules, current, changes)
    : { roster: undefined, lookup: {} };
  const result = await tryCommit(platform, { ...attempt, ...edited });
  if (!result) return undefined;
  const made = result.made ? await readVersion(platform.table, edit.group, result.made.version) : undefined;
  return toResult(platform, edit, made ?? current, changes);
}

function changesNothing({ added, removed, shell }: Changes): boolean {
  return added.length === 0 && removed.length === 0 && !shell;
}

/** Reads the Group as the changes leave it, and refuses it if it is too long or invalid. */
async function readEdited(
  platform: Platform,
  edit: Edit,
  rules: EditRules,
  current: GroupVersion,
  changes: Changes,
): Promise<Pick<Attempt, 'roster' | 'lookup'>> {
  const { added } = changes;
  const size = (current.blob?.size ?? 0) + added.join().length;
  if (added.length > 0 && size > edit.maxGroupBytes) {
    throw new RequestError(422, 'too-long', `The Group would be longer than ${edit.maxGroupBytes} bytes.`);
  }
  const text = await editedText(platform, current, changes);
  await checkEditedGroup(rules, { before: textOfSnapshot(platform, current), after: text }, added);
  const lookup = await lookupFor(platform, edit, current, added);
  return { roster: await readRoster(text, lookup), lookup };
}

async function tryPut(platform: Platform, edit: Edit, bare: BareAttempt): Promise<EditResult | undefined> {
  const current = bare.row?.data;
  const version = current?.version ?? 0;
  if (edit.pinned && version !== edit.accepted) throw versionConflict(edit.group, version);
  const { finder, bases } = searchFor(platform, edit, current);
  const lookup = { finder, bases, checksKeys: true, relativesBefore: () => relativesOfGroup(platform, edit.group) };
  const roster = await readRoster(textInMemory(Buffer.from(edit.text ?? '')), lookup);
  const attempt = { ...bare, roster, lookup };
  const { maxDrop, maxDropOf = 'sender' } = edit;
  if (maxDrop !== undefined) await refuseLargeDrop(platform, attempt, { percent: maxDrop, of: maxDropOf });

  const result = await tryCommit(platform, attempt);
  if (!result) return undefined;
  const warnings = result.warnings ?? rosterWarnings(edit.group, roster);
  return {
    version: result.made?.version ?? version,
    created: result.outcome === 'created',
    warnings: [...warnings, ...largeDropWarning(result, maxDrop !== undefined)],
  };
}

async function refuseLargeDrop(platform: Platform, attempt: Attempt, limit: Limit): Promise<void> {
  const dryRun = { ...attempt, session: undefined, writer: { ...attempt.writer, dryRun: true } };
  const preview = await tryCommit(platform, dryRun);
  const drop = preview && dropBeyond(limit.percent, preview);
  if (!drop) return;
  throw new RequestError(422, 'business-rule', `${dropText(drop, limit, 'maxDrop')} Nothing was stored.`);
}

/** Undefined where the whole Group is put, deleted or reverted. */
async function changesOf(platform: Platform, edit: Edit, version: GroupVersion): Promise<Changes | undefined> {
  switch (edit.operation) {
    case 'put':
    case 'delete':
    case 'revert':
      return undefined;
    case 'add':
    case 'remove':
    case 'filter':
      return matchingChanges(platform, edit, version);
    case 'member-add':
    case 'member-remove':
    case 'confirm':
      return attributionChanges(platform, edit, version);
  }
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
