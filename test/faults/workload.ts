import { gzipSync } from 'node:zlib';
import { group, ndjson, observation, patient, times } from '../support/data/resources.ts';

/** In every resource, so that it can be looked for where no content may be. */
export const MARKER = 'Zzyzx';

/** A few jobs that fight over a few resources, as data and as files. */
export function randomJobs(random) {
  const pick = (items) => items[Math.floor(random() * items.length)];
  const members = () => ['a', 'b', 'c'].filter(() => random() < 0.6).map((id) => `${MARKER}-${id}`);
  const chartLine = () => ({ resource: observation(pick(['o', 'p']), 'a', `${MARKER}-${pick([1, 2])}`) });
  const line = () =>
    pick([
      chartLine,
      () => ({ resource: patient(pick(['a', 'b', 'c', 'd']), `${MARKER}-${pick([1, 2])}`) }),
      () => ({ resource: patient(pick(['a', 'b', 'c', 'd']), `${MARKER}-${pick([1, 2])}`) }),
      () => ({ resource: group(pick(['g', 'h']), members()) }),
      () => ({ resource: group('g', members()) }),
      () => ({ text: pick(['', `{"resourceType":"Patient","id":"a","birthDate":"${MARKER}"}`]) }),
    ])();
  return times(pick([2, 3, 3, 4]), () => {
    // A job with no people and no Group waits for no other, so its writes meet theirs.
    const lines = random() < 0.4 ? times(pick([1, 3]), chartLine) : times(pick([2, 5, 9]), line);
    const deletions = random() < 0.25 ? [pick(['Patient/a', 'Group/g'])] : [];
    const text = ndjson(lines.map(({ resource, text }) => resource ?? text));
    const entry = deletions.map((url) => ({ request: { method: 'DELETE', url } }));
    const files = [
      ...(entry.length > 0 ? [{ content: ndjson([{ resourceType: 'Bundle', entry }]), deletions: true }] : []),
      { content: random() < 0.25 ? gzipSync(text) : text },
    ];
    const guard = pick([{}, {}, {}, {}, { dryRun: true }, { maxErrors: 0 }, { maxDrop: 100 }]);
    return {
      lines,
      deletions,
      files,
      options: { windowSize: pick([60, 200, 4096]), batchSize: pick([1, 5000]), ...guard },
    };
  });
}

/** One job after another, line by line: the store at the end, each job's counts, and each Group's versions. */
export function sequentialModel(jobs) {
  const store = new Map();
  const versions = new Map();
  const outcomes = jobs.map(({ lines, deletions, options }) => {
    const changes = [
      ...deletions.map((key) => [key]),
      ...lines.flatMap(({ resource }) =>
        resource ? [[`${resource.resourceType}/${resource.id}`, JSON.stringify(resource)]] : [],
      ),
    ];
    const last = new Map(changes);
    const blank = lines.filter(({ text }) => text === '').length;
    const rejected = lines.filter(({ text }) => text).length;
    const counts = {
      lines: lines.length + deletions.length,
      blank,
      rejected,
      created: 0,
      updated: 0,
      unchanged: 0,
      superseded: changes.length - last.size,
      deleted: 0,
    };
    if (rejected > (options.maxErrors ?? Infinity)) return { status: 'failed', counts };
    for (const [key, text] of last) {
      const outcome =
        store.get(key) === text ? 'unchanged' : !text ? 'deleted' : store.get(key) ? 'updated' : 'created';
      counts[outcome]++;
      if (options.dryRun || outcome === 'unchanged') continue;
      store.set(key, text);
      versions.set(key, (versions.get(key) ?? 0) + 1);
    }
    return { status: 'completed', counts, writes: !options.dryRun };
  });
  return { store, versions, outcomes };
}
