import {
  byIdentifier,
  containing,
  group,
  MEMBER_IDS,
  ndjson,
  observation,
  person,
} from '../../support/data/resources.ts';
import { csv } from '../../support/data/sheets.ts';
import type { Release, Upload } from './release.ts';

const SOURCE = 'https://source.example/fhir';

const HEADER = ['Member ID', 'Last Name', 'First Name', 'DOB', 'PCP NPI', 'Plan', 'Effective Date', 'Term Date'];
const JOSE = ['00101', 'O’Neill', 'José', '1951-03-14', '9990000011', 'Gold', '2026-02-01', ''];
const MEI = ['A102', 'Lin', 'Mei', '1948-11-02', '9990000029', '', '2026-01-01', '2026-06-30'];
const SAM = ['00103', 'Okafor', 'Sam', '1960-07-23', '9990000011', 'Silver', '2026-01-01', ''];
const IDA = ['00104', 'Berg', 'Ida', '1955-01-09', '9990000029', 'Gold', '2026-03-01', ''];

const people = (...ids: string[]): object[] => ids.map((id) => person(id));
const identified = (id: string, ...members: string[]): object =>
  group(
    id,
    members.map((member) => byIdentifier(member)),
  );
const account = (id: string, ...subjects: string[]): object => ({
  resourceType: 'Account',
  id,
  status: 'active',
  subject: subjects.map((subject) => ({ reference: `Patient/${subject}` })),
});

/** Files that later ones replace. */
const EARLIER: Upload[] = [
  { id: 'sheet-1', text: csv([HEADER, JOSE, MEI]), options: { roster: 'sheet' } },
  // Nobody is stored yet, so all of these members are unresolved.
  { id: 'renamed-1', text: ndjson([identified('renamed', 'a', 'b', 'c')]) },
  { id: 'people-1', text: ndjson([...people('a', 'b'), identified('renamed', 'a', 'b', 'c', 'd')]) },
];

/** The last word on all that they hold. */
const LATEST: Upload[] = [
  { id: 'sheet-2', text: csv([HEADER, JOSE, SAM]), options: { roster: 'sheet' } },
  { id: 'taken-in-1', text: ndjson([identified('taken-in', 'a', 'd')]) },
  {
    id: 'people-2',
    text: ndjson([
      ...people('c', 'd'),
      identified('renamed', 'b', 'c', 'd'),
      identified('unresolved', 'a', 'nobody'),
      containing('contained', people('a', 'stranger')),
      observation('of-a', 'a'),
      observation('of-c', 'c'),
      account('of-a', 'a'),
      account('of-a-and-c', 'a', 'c'),
    ]),
  },
  // The same Group again, whose version now takes in Patient/d.
  { id: 'taken-in-2', text: ndjson([identified('taken-in', 'a', 'd')]) },
  {
    id: 'by-system',
    text: csv([
      ['Member ID', 'Plan'],
      ['M-a', 'Gold'],
      ['M-b', 'Silver'],
      ['M-nobody', 'Gold'],
    ]),
    options: { roster: 'by-system', idSystem: MEMBER_IDS },
  },
  {
    id: 'based',
    text: ndjson([{ ...observation('based', 'b'), subject: { reference: `${SOURCE}/Patient/b` } }]),
    options: { sourceBase: [SOURCE] },
  },
];

/** Rosters that only the unfinished jobs change. */
const TO_BE_CHANGED = ['edited', 'guarded', 'refused'].map((id) => identified(id, 'a', 'b', 'c', 'd'));

/** Each is left where the tasks of its `phase` are waiting. */
const UNFINISHED: (Upload & { phase: string })[] = [
  { phase: 'roster', id: 'at-roster', text: ndjson([...people('e'), identified('at-roster', 'a', 'e')]) },
  {
    phase: 'load',
    id: 'at-load',
    text: ndjson([...people('f', 'g'), observation('of-f', 'f'), identified('at-load', 'f', 'g')]),
    options: { batchSize: 1 },
  },
  {
    phase: 'guard',
    id: 'at-guard',
    text: ndjson([...people('h'), identified('guarded', 'a', 'b', 'c', 'h')]),
    options: { maxDrop: 30 },
  },
  {
    phase: 'guard',
    id: 'to-be-refused',
    text: ndjson([...people('never'), identified('refused', 'a')]),
    options: { maxDrop: 30 },
  },
  {
    phase: 'sort',
    id: 'at-sort',
    text: ndjson([...people('i', 'j'), observation('of-i', 'i'), identified('at-sort', 'i', 'j')]),
    options: { windowSize: 200 },
  },
  { phase: 'window', id: 'at-window', text: csv([HEADER, MEI, IDA]), options: { roster: 'at-window' } },
  { phase: 'prepare', id: 'at-prepare', text: ndjson([...people('k'), identified('at-prepare', 'k')]) },
];

const ROSTERS = ['sheet', 'by-system', 'renamed', 'taken-in', 'unresolved', 'contained'];
const OPERATOR_READS = [
  ...ROSTERS.flatMap((id) => [
    `Group/${id}`,
    `Group/${id}/_history/1`,
    `Group/${id}/$members?_format=ndjson`,
    `Group/${id}/$changes?_format=ndjson&people=true`,
    `Patient?_in=Group/${id}`,
  ]),
  'Group/renamed/$changes?_format=ndjson&since=1&until=2',
  'Group/renamed/$changes?_format=ndjson&since=1&until=3&people=true',
  'Group/renamed/$versions?_format=ndjson',
  'Group/sheet/$versions?_format=ndjson',
  'Patient/a/$timeline?_format=ndjson',
  'Patient?identifier=00101,M-c',
  'Observation?patient=b',
  'Account/of-a-and-c',
];
const CLIENT_READS = [
  'Patient/a',
  'Patient/b',
  'Patient/c',
  'Observation/of-a',
  'Observation/based',
  'Observation/of-c',
  'Account/of-a-and-c',
];

/** Rosters from spreadsheets, members who have to be looked for, and jobs that stand at each step. */
export async function fillRosters(release: Release): Promise<object> {
  for (const upload of [...EARLIER, ...LATEST, { id: 'to-be-changed', text: ndjson(TO_BE_CHANGED) }]) {
    await release.admit(upload);
    await release.drain();
  }

  const authorization = await release.signIn('aco', ['by-system']);
  const answers = [
    ...(await release.answersTo(OPERATOR_READS, {})),
    ...(await release.answersTo(CLIENT_READS, { authorization })),
  ];

  for (const upload of UNFINISHED) {
    await release.admit(upload);
    await release.runUntil(upload.id, upload.phase);
  }
  await release.step(({ job }) => job === 'at-load');
  const removal = identified('x', 'd');
  const accepted = await release.request('POST', 'Group/edited/$remove', removal, { prefer: 'respond-async' });

  const uploads = [...LATEST, ...UNFINISHED.filter(({ id }) => id !== 'to-be-refused')];
  return { answers, authorization, uploads, edit: accepted.headers['content-location'] };
}
