import { forgetChoices, restoreChoices } from '../../imports/sheets/choice-history.ts';
import type { JobContext } from '../../jobs/job.ts';
import { withOutbox } from '../../rosters/versions/outbox.ts';
import type { EditResult, RevertEdit } from '../request.ts';
import { commitRevert } from './commit.ts';
import { deleteUndoneRecords } from './records.ts';
import { revertParameters } from './result.ts';

/** To be called in the edit's turn. Each step can be repeated, and a later run finds the commit by its filing. */
export async function applyRevert(context: JobContext, edit: RevertEdit): Promise<EditResult> {
  const { platform } = context;
  const { group, revert } = edit;
  if (revert.dryRun) {
    const preview = await commitRevert(platform, edit);
    return { version: preview.filing.version - (preview.made ? 1 : 0), parameters: revertParameters(revert, preview) };
  }

  const committed = await withOutbox(platform, [group], (session) => commitRevert(platform, edit, session));
  const { filing, made } = committed;
  let hasLostChoices = false;
  if (filing.revert?.to === 0) {
    await forgetChoices(platform.table, group, edit.after);
  } else if (made) {
    // An earlier day's file has no part in how the next one is read.
    hasLostChoices = !(await restoreChoices(platform.table, group, edit.after));
  }
  const deleted = revert.mayDelete ? await deleteUndoneRecords(context, group, filing) : undefined;
  return { version: filing.version, parameters: revertParameters(revert, { ...committed, hasLostChoices, deleted }) };
}
