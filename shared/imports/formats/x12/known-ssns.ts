import { type JobContext, JobFailure } from '../../../jobs/job.ts';
import type { Attribution } from '../../attributions/attribution.ts';
import { spellingOf } from '../../attributions/people/spelling.ts';
import { peekAtKnownPeople } from '../../attributions/people/store.ts';
import { rosterIdOf } from '../../attributions/roster.ts';
import { idKeyOf } from './id-key.ts';
import { type IdLookup, isKnownSsn } from './ssns.ts';

/** A roster's files may differ in whether they mark an SSN as one. Who it has had then shows that they mean one person. */

export async function idLookupOf({ platform, job }: JobContext): Promise<IdLookup> {
  if (job.storeless) return () => false;
  const known = await peekAtKnownPeople(platform, rosterIdOf(job));
  return (id) => known.size > 0 && known.withCore(spellingOf(id).digest).length > 0;
}

/** For a spreadsheet of a roster whose 834s have SSNs for ids. It passes the rows on, and never quotes the id. */
export async function* refuseKnownSsns(
  context: JobContext,
  file: string,
  batches: AsyncIterable<Attribution[]>,
): AsyncGenerator<Attribution[]> {
  const key = await idKeyOf(context);
  const isKnown = await idLookupOf(context);
  for await (const rows of batches) {
    const row = rows.find(
      ({ member, formerId = '' }) => isKnownSsn(member, key, isKnown) || isKnownSsn(formerId, key, isKnown),
    );
    if (row) {
      throw new JobFailure(
        `In ${file}, row ${row.line} has a member's SSN for an id. This roster's 834s have had it hidden, and a spreadsheet's is not, so it would be shown, and count as another person. Get the file as an 834, or with the ids that the roster's lists show.`,
      );
    }
    yield rows;
  }
}
