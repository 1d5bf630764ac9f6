import type { Release } from './release.ts';

const HEADER = 'Member ID,Last Name,First Name,DOB,Plan';

/** Ids that are folded, ids that look alike, and one person under two ids. */
export const AWKWARD_ROWS = [
  '00123,Ash,Ada,1951-03-14,Gold',
  '123,Birch,Ben,1948-11-22,Gold',
  '9AA0-AA0-AA01,Cedar,Cy,1950-01-20,Gold',
  'ab 7,Dale,Di,1952-05-17,Gold',
  'AB 7,Dale,Di,1952-05-17,Silver',
  '"1,234,567",Elm,Ed,1953-06-18,',
  '456.0,Fir,Flo,1954-07-19,Gold',
  'ＸＹ９,Gum,Gus,1955-08-21,Gold',
  '0077,Hay,Hal,1956-09-23,Gold',
  '77,Hay,Hal,1956-09-23,Gold',
  '000,Ivy,Ida,1957-10-24,Gold',
  'straße-1,Jay,Jo,1958-12-25,Gold',
  '0-88,,,,Gold',
  '88,,,,Gold',
];

export function sheetOf(rows: string[]): string {
  return `${[HEADER, ...rows].join('\n')}\n`;
}

/** A roster from a spreadsheet with awkward ids. */
export async function fillIds(release: Release): Promise<object> {
  await release.admit({ id: 'awkward', text: sheetOf(AWKWARD_ROWS), options: { roster: 'awkward' } });
  await release.drain();
  return { answers: await release.answersTo(['Group/awkward'], {}) };
}
