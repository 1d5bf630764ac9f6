import { isUtf8 } from 'node:buffer';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { compile } from '../../shared/fhir/fhirpath/compile.ts';
import { Unsupported } from '../../shared/fhir/fhirpath/parse.ts';
import { loadDefinitions } from '../../shared/fhir/model/load.ts';
import { Model } from '../../shared/fhir/model/model.ts';
import { readTgz } from '../../shared/fhir/model/tar.ts';
import { compileInvariant } from '../../shared/fhir/validation/base/invariants.ts';
import { unpackBundles } from '../../shared/imports/bundles/stream.ts';
import { idRuleOf } from '../../shared/imports/formats/x12/places.ts';
import { read834 } from '../../shared/imports/formats/x12/read-file.ts';
import { splitSegments } from '../../shared/imports/formats/x12/splitter.ts';
import { JobFailure } from '../../shared/jobs/job.ts';
import { DEFAULT_OPTIONS } from '../../shared/jobs/options.ts';
import { readOrigin } from '../../shared/ndjson/origin.ts';
import { ValueCopier } from '../../shared/ndjson/value-copier.ts';
import { GroupScanner, gapsIn } from '../../shared/rosters/reading/group-scanner.ts';
import { tar } from '../support/data/forms.ts';
import { patient, times } from '../support/data/resources.ts';
import { randomLayout, segmentsOf834, writeSegments } from '../support/data/x12.ts';
import { generator } from './generate.ts';

/** `npm run test:fuzz` runs many more. FUZZ_FROM gives the first seed, to run one again. A hang is a timeout. */
const ROUNDS = Number(process.env.FUZZ_ROUNDS ?? 1000);
const FROM = Number(process.env.FUZZ_FROM ?? 1);
const BLANKS = ['', '', ' ', '\t', '\n', '\r\n  '];

function fuzz(name, round) {
  test(name, { timeout: 20_000 + ROUNDS * 20 }, async () => {
    for (let seed = FROM; seed < FROM + ROUNDS; seed++) {
      await round(generator(seed)).catch((error) => {
        throw Object.assign(error, { message: `seed ${seed}: ${error.message}` });
      });
    }
  });
}

/** Undefined where `JSON.parse` refuses it. */
function parsed(bytes) {
  try {
    return isUtf8(bytes) ? JSON.parse(bytes.toString()) : undefined;
  } catch {
    return undefined;
  }
}
const isObject = (value) => value?.constructor === Object;

async function linesOf(chunks) {
  const lines = Buffer.concat(await Array.fromAsync(chunks))
    .toString('latin1')
    .split('\n');
  expect(lines.pop()).toBe('');
  return lines.map((line) => {
    const bytes = Buffer.from(line, 'latin1');
    const origin = readOrigin(bytes);
    return { ...origin, value: parsed(bytes.subarray(origin.length)) };
  });
}

fuzz('the value copier gives the values that JSON.parse does, at their offsets, and mends nothing', async (make) => {
  const values = times(1 + make.below(3), () => make.object(3));
  const texts = values.map((value) => make.write(value, BLANKS));
  const whole = Buffer.from(make.below(2) ? `[${texts.join(',\n')}]` : texts.join(make.pick(BLANKS)));
  const damaged = make.damage(Buffer.from(texts[0]));
  const copy = (bytes) => linesOf(new ValueCopier().copy(make.cut(bytes)));

  const lines = await copy(whole);
  const ofDamaged = await copy(damaged);

  expect(lines.map(({ value }) => value)).toEqual(values);
  expect(lines.map(({ offset }, at) => whole.toString('utf8', offset).startsWith(texts[at]))).not.toContain(false);
  expect(await linesOf(new ValueCopier().copy([damaged]))).toEqual(ofDamaged);
  if (isObject(parsed(damaged))) expect(ofDamaged.map(({ value }) => value)).toEqual([parsed(damaged)]);
  // Whatever comes out readable stands in the input as it is.
  for (const { offset, value } of ofDamaged.filter((line) => isObject(line.value))) {
    const rest = damaged.subarray(offset);
    expect(times(rest.length, (end) => rest[end] === 0x7d && parsed(rest.subarray(0, end + 1)))).toContainEqual(value);
  }
});

fuzz('the Group scanner takes a text apart into pieces that are all JSON exactly when it is', async (make) => {
  const list = () => make.some(4, () => make.value(2));
  const sound = Buffer.from(
    make.write(make.shuffled({ ...make.object(2), member: list(), contained: list() }), BLANKS),
  );
  const text = make.below(2) ? sound : make.damage(sound);
  const items = { member: [], contained: [] };
  const scanner = new GroupScanner((bytes, _, name) => items[name].push(parsed(bytes)));

  for (const chunk of make.cut(text)) scanner.push(chunk);
  const { shell, ...ranges } = scanner.end();

  const expected = parsed(text);
  const outer = parsed(shell);
  const allPiecesAreJson = [outer, ...items.member, ...items.contained].every((piece) => piece !== undefined);
  expect(allPiecesAreJson).toBe(expected !== undefined);
  if (!isObject(expected)) return;
  const lists = gapsIn(shell, ranges).map(({ list }) => list);
  // A list that is there twice is a duplicate key, for which its Group is refused.
  if (new Set(lists).size < lists.length) return;
  const rebuilt = { ...outer };
  for (const list of lists) rebuilt[list] = items[list];
  expect(rebuilt).toEqual(expected);
});

fuzz("the Bundle reader gives a Bundle's resources as JSON.parse finds them, or the Bundle whole", async (make) => {
  const resources = make.some(4, (n) => ({ ...make.object(2), resourceType: 'Basic', id: `r${n}` }));
  const entry = resources.map((resource) =>
    make.shuffled({ resource, request: { method: 'PUT', url: `Basic/${resource.id}` } }),
  );
  const bundle = make.shuffled({
    ...make.object(1),
    resourceType: 'Bundle',
    type: make.pick(['batch', 'document']),
    entry,
  });
  const sound = Buffer.from(make.write(bundle, BLANKS));
  const text = make.below(2) ? sound : make.damage(sound);
  const read = (chunks) =>
    linesOf(
      unpackBundles(
        { job: { options: DEFAULT_OPTIONS } },
        'slot',
        new ValueCopier({ marksBundleEntries: true }).copy(chunks),
      ),
    );

  const lines = await read(make.cut(text));

  expect(await read([text])).toEqual(lines);
  const expected = parsed(text);
  const entries = lines.filter((line) => line.bundleEntry !== undefined);
  if (!isObject(expected)) return;
  if (entries.length === 0) {
    const wasUnpackedToNothing = expected.entry?.length === 0 && lines.length === 0;
    if (!wasUnpackedToNothing) expect(lines.map(({ value }) => value)).toEqual([expected]);
    return;
  }
  expect(entries.map(({ bundleEntry }) => bundleEntry)).toEqual([...expected.entry.keys()]);
  for (const { bundleEntry, value } of entries.filter(({ note }) => !note)) {
    const { request, resource } = expected.entry[bundleEntry];
    // A resource that the damage left without an id takes the one in its PUT's URL.
    expect(value).toEqual({ id: request.url.split('/')[1], ...resource });
  }
});

/** Sets the checksum of a tar's first header, which is summed with blanks in its own field. */
function writeTarChecksum(archive) {
  const field = { start: 148, end: 156 };
  archive.fill(' ', field.start, field.end);
  const checksum = archive.subarray(0, 512).reduce((sum, byte) => sum + byte);
  archive.write(`${checksum.toString(8)}\0`, field.start);
}

fuzz('the tar reader gives the files that went in, or says what is wrong', async (make) => {
  const files = Object.fromEntries(
    make.some(4, (n) => [`${'d/'.repeat(make.below(30))}é${n}`, 'x'.repeat(make.below(1100))]),
  );
  const read = (bytes) =>
    Object.fromEntries(Array.from(readTgz(gzipSync(bytes)), ([path, content]) => [path, `${content}`]));
  const sound = tar(files);
  // A header that has been changed and given its checksum again gets past the first check.
  const forged = Buffer.from(sound);
  forged.write(
    make.pick(['x', 'L', 'K', 'S', '-1', '77777777777', '\x80\xff\xff', '9e9', ' ']),
    make.pick([124, 130, 156, make.below(500)]),
    'latin1',
  );
  writeTarChecksum(forged);

  expect(read(sound)).toEqual(files);
  for (const bytes of [forged, make.damage(sound)]) {
    try {
      read(bytes);
    } catch (error) {
      expect(error.message).toMatch(/^it (is|has) /);
    }
  }
});

const model = new Model('R4', loadDefinitions('R4'));
const WORDS = [
  '(',
  ')',
  '.',
  ',',
  "'",
  '`',
  '\\',
  '{}',
  '%',
  '$this',
  '%resource',
  '1',
  '1.',
  "''",
  'name',
  'where(',
  'iif(',
  'repeat(',
  'substring(',
  ' and ',
  '|',
  '=',
  '+',
  'is',
  'matches(',
  "'('",
  '@',
];

fuzz(
  'the FHIRPath compiler takes an expression or says that it cannot, and a rule always has a verdict',
  async (make) => {
    const tokens = make.pick(model.definitions.invariants).expression.split(/\b/);
    const changes = 1 + make.below(3);
    for (let change = 0; change < changes; change++) {
      tokens.splice(make.below(tokens.length), make.below(3), ...make.some(2, () => make.pick(WORDS)));
    }
    const depth = make.below(50) === 0 ? 10_000 : 0;
    const expression = '('.repeat(depth) + tokens.join('') + ')'.repeat(depth);
    const resource = { value: patient('a'), type: model.type('Patient') };

    try {
      compile(expression, model);
    } catch (error) {
      expect(error, expression).toBeInstanceOf(Unsupported);
      return;
    }
    const verdict = compileInvariant({ key: 'k', human: '', expression }, model).check(resource, {
      resource,
      root: resource,
    });
    expect(['undefined', 'string', 'symbol']).toContain(typeof verdict);
  },
);

test.each(["repeat($this + 'a').exists()", '1.repeat($this + 1).exists()'])('%s ends, unchecked', (text) => {
  const id = { value: 'a', type: model.type('id') };

  const verdict = compileInvariant({ key: 'k', human: '', expression: text }, model).check(id, {
    resource: id,
    root: id,
  });

  expect(typeof verdict).toBe('symbol');
});

const ENROLLED = [
  { id: 'A1', family: 'Núñez', given: 'Ann Marie', birthDate: '1951-03-14', coverages: [{ provider: '9990000011' }] },
  { ssn: '900112221', action: 'end', end: '2026-01-31', more: ['NM1*70*1*Roe', 'COB*U', 'LS*2700', 'LE*2700'] },
  { id: 'C3', isDependant: true, deathDate: '2026-01-09', coverages: [{ start: '2026-01-01' }, { line: 'DEN' }] },
];

/** A failure of the job gives its message. */
const orFailure = (items) =>
  Array.fromAsync(items).catch((error) => {
    if (error instanceof JobFailure) return error.message;
    throw error;
  });

fuzz(
  'the X12 splitter gives the segments that were written, and the reader takes no file that is cut off',
  async (make) => {
    const layout = randomLayout(() => make.below(1000) / 1000);
    const members = make.some(4, () => make.pick(ENROLLED));
    const file = { day: '2026-01-01', membersPerSet: 1 + make.below(3), hasEnvelope: make.below(4) > 0 };
    const segments = segmentsOf834(members, file);
    const whole = Buffer.from(writeSegments(segments, layout));
    const damaged = make.damage(whole);
    const reading = { file: 'a', rule: idRuleOf('a', {}), earlier: {}, loadKey: async () => Buffer.from('key') };
    const read = (chunks) => orFailure(read834(chunks, reading));
    const withoutComponent = (text) => text.replace(/^(ISA.*).$/, '$1');

    const split = (await Array.fromAsync(splitSegments('a', make.cut(whole)))).flat();

    const texts = split.map((segment) => Buffer.from(segment.join('*'), 'latin1').toString());
    expect(texts.map(withoutComponent)).toEqual(segments.map(withoutComponent));
    expect((await read([whole])).at(-1).members).toBe(members.length);
    expect(await read(make.cut(damaged))).toEqual(await read([damaged]));
    if (!file.hasEnvelope) return;
    const lastDigit = whole.lastIndexOf('1');
    expect(await read([whole.subarray(0, make.below(lastDigit + 1))])).toBeTypeOf('string');
  },
);
