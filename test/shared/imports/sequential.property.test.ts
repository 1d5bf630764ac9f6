import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { counts, group, patient, withoutServerMeta } from '../../support/data/resources.ts';
import { bySuite } from '../../support/scale.ts';
import { simulation } from '../../support/simulation.ts';

const id = fc.constantFrom('a', 'b', 'c', 'A', '..', 'a-rather-longer-id');
const family = fc.constantFrom('Ng', 'Müller', '山田', '😀😀', 'line\u2028separator', 'x'.repeat(700));
const resource = fc.oneof(
  fc.tuple(id, family).map(([id, family]) => patient(id, family)),
  fc.tuple(id, fc.subarray(['a', 'b', 'c'])).map(([id, members]) => group(id, members)),
);
/** It breaks one rule, which a job may allow. */
const coded = id.map((id) => ({ ...patient(id), gender: 'F' }));
const put = (resource) => ({ resource, request: { method: 'PUT', url: `${resource.resourceType}/${resource.id}` } });
const entry = fc.oneof(
  fc
    .oneof(resource, coded)
    .filter(({ id }) => id !== '..')
    .map(put),
  fc.constantFrom('DELETE', 'GET').map((method) => ({ request: { method, url: 'Patient/a' } })),
);
const bundle = fc.record({
  resourceType: fc.constant('Bundle'),
  type: fc.constantFrom('transaction', 'batch'),
  entry: fc.array(entry, { minLength: 1, maxLength: 4 }),
});
const line = fc.oneof(
  { weight: 3, arbitrary: fc.oneof(bundle, coded).map((value) => Buffer.from(JSON.stringify(value))) },
  { weight: 6, arbitrary: resource.map((value) => Buffer.from(JSON.stringify(value))) },
  { weight: 1, arbitrary: fc.constantFrom('', ' ', '\t ').map((text) => Buffer.from(text)) },
  {
    weight: 1,
    arbitrary: fc
      .constantFrom(
        'oops',
        '{"id":"a"}',
        '{"resourceType":"Patient","id":"cut',
        '{"resourceType":"Patient","id":"a b"}',
        '7',
      )
      .map((text) => Buffer.from(text)),
  },
  { weight: 1, arbitrary: fc.constant(Buffer.from(JSON.stringify(patient('a', 'é')), 'latin1')) },
  { weight: 1, arbitrary: fc.uint8Array({ maxLength: 30 }).map((bytes) => Buffer.from([0x21, ...bytes])) },
);
const file = fc
  .tuple(
    fc.array(fc.tuple(line, fc.constantFrom('\n', '\n', '\r\n', '\r')), { maxLength: 25, size: 'max' }),
    fc.boolean(),
  )
  .map(([lines, finalNewline]) => {
    const parts = lines.flatMap(([bytes, end]) => [bytes, Buffer.from(end)]);
    return Buffer.concat(finalNewline ? parts : parts.slice(0, -1));
  });

/** What a line asks for: each is a `key` with a `text`, or without one to delete it, or has no key and is rejected. */
function requestsOf(raw, allow) {
  const stored = (value, text) => {
    const isValid = value.resourceType && /^[\w.-]+$/.test(value.id) && (!value.gender || allow);
    return isValid ? { key: `${value.resourceType}/${value.id}`, text, warns: Boolean(value.gender) } : {};
  };
  try {
    const text = new TextDecoder('utf-8', { fatal: true }).decode(Buffer.from(raw, 'latin1'));
    const value = JSON.parse(text);
    if (value.resourceType !== 'Bundle') return [stored(value, text)];
    return value.entry.map(({ resource, request: { method, url } }, entry) => ({
      entry,
      ...(resource ? stored(resource, JSON.stringify(resource)) : method === 'DELETE' && { key: url }),
    }));
  } catch {
    return [{}];
  }
}

/** The plain way: read each file from top to bottom, and let the last line for a key win. */
function readSequentially(files, allow, store) {
  const tally = { blank: 0, rejected: 0, created: 0, updated: 0, unchanged: 0, superseded: 0, deleted: 0 };
  const errors = [];
  const valid = [];
  const warnings = [];
  for (const [file, bytes] of Object.entries(files)) {
    const lines = [...bytes.toString('latin1').matchAll(/([^\r\n]*)(\r\n|\r|\n)|[^\r\n]+$/g)];
    if (/^[ \t\r\n]*$/.test(bytes)) warnings.push({ file, line: 1, offset: 0 });
    for (const [index, match] of lines.entries()) {
      const raw = match[1] ?? match[0];
      const requests = /^[ \t]*$/.test(raw) ? [] : requestsOf(raw, allow);
      if (requests.length === 0) tally.blank++;
      for (const { entry, ...request } of requests) {
        const where = { file, line: index + 1, offset: match.index, entry };
        if (request.key) valid.push({ where, ...request });
        else tally.rejected = errors.push(where);
      }
    }
  }
  for (const [index, { where, key, text, warns }] of valid.entries()) {
    const before = store.get(key);
    if (warns) warnings.push(where);
    if (valid.findLastIndex((other) => other.key === key) !== index) {
      tally.superseded++;
      warnings.push(where);
    } else if (before?.text === text) {
      tally.unchanged++;
    } else {
      tally[text ? (before?.text ? 'updated' : 'created') : 'deleted']++;
      store.set(key, { text, version: (before?.version ?? 0) + 1 });
    }
  }
  return { counts: counts(tally), positions: [...errors, ...warnings.sort((a, b) => a.file.localeCompare(b.file))] };
}

test('any content, window size, delivery order and duplication gives what a sequential read gives', async () => {
  const job = fc.record({
    files: fc.array(file, { minLength: 1, maxLength: 3 }),
    allow: fc.constantFrom(undefined, ['binding']),
    windowSize: fc.oneof(fc.integer({ min: 16, max: 40 }), fc.integer({ min: 16, max: 400 }), fc.constant(2 ** 20)),
  });
  const run = fc.record({ seed: fc.nat(), duplicates: fc.constantFrom(0, 0.3), lanes: fc.integer({ min: 1, max: 5 }) });
  await fc.assert(
    fc.asyncProperty(fc.array(job, { minLength: 1, maxLength: 2 }), run, async (jobs, delivery) => {
      using sim = simulation(delivery);
      const store = new Map();
      for (const { files, allow, windowSize } of jobs) {
        const named = Object.fromEntries(files.map((content, index) => [`file-${index}.ndjson`, content]));
        const expected = readSequentially(named, allow, store);

        const report = await sim.import(named, { windowSize, allow });

        expect(report.counts).toEqual(expected.counts);
        const ofLines = report.issues.filter(({ rule }) => !/-member|-roster|roster-drop/.test(rule));
        expect(ofLines.map(({ file, line, offset, entry }) => ({ file, line, offset, entry }))).toEqual(
          expected.positions,
        );
      }
      for (const [key, { text, version }] of store) {
        const stored = await sim.get(key);
        expect(stored && [withoutServerMeta(stored), JSON.parse(stored).meta.versionId]).toEqual(
          text && [text, String(version)],
        );
      }
      const versions = [...store].filter(([key]) => key.startsWith('Group/')).map(([, { version }]) => version);
      expect((await sim.events()).length).toBe(versions.reduce((sum, version) => sum + version, 0));
    }),
    { seed: 20261220, numRuns: bySuite({ usual: 25, slow: 100 }) },
  );
});
