/** Writes X12 834s. Dates are YYYY-MM-DD, and a segment is written with "*" between its elements. */

const CODES = { add: '021', change: '001', end: '024', cancel: '024', reinstate: '025', audit: '030' };
type Maintenance = keyof typeof CODES;

/** One HD loop. An `end` on or before the `start` makes a termination a cancellation. */
export interface X12Coverage {
  /** Default: the member's. */
  action?: Maintenance;
  /** Default: HMO. */
  line?: string;
  plan?: string;
  start?: string;
  end?: string;
  provider?: string;
  /** The family name. */
  providerName?: string;
}

/** One INS loop. Its `start` and `end` are those of the whole member. */
export interface X12Member {
  /** Default: audit. */
  action?: Maintenance;
  /** In NM109, and in REF*0F unless `refs` has that. */
  id?: string;
  /** In NM109, in the place of `id`. */
  ssn?: string;
  /** By qualifier. */
  refs?: Record<string, string | undefined>;
  isDependant?: boolean;
  family?: string;
  given?: string;
  birthDate?: string;
  sex?: 'M' | 'F' | 'U';
  deathDate?: string;
  start?: string;
  end?: string;
  coverages?: X12Coverage[];
  /** Segments that follow the member's name and DMG. */
  more?: string[];
}

export interface X12Layout {
  element?: string;
  component?: string;
  terminator?: string;
  /** What follows each terminator. */
  lineBreak?: string;
  /** The file is cut into lines of this length. */
  wrapAt?: number;
}

export interface X12File extends X12Layout {
  day: string;
  /** Default: full. */
  contents?: 'full' | 'changes';
  /** BGN08, in the place of the one for `contents`. */
  purpose?: string;
  /** Default: all are in one set. */
  membersPerSet?: number;
  hasEnvelope?: boolean;
  isTest?: boolean;
  control?: number;
}

const compact = (day: string): string => day.replaceAll('-', '');

function segment(...elements: (string | undefined)[]): string {
  return elements.join('*').replace(/\*+$/, '');
}

function dated(qualifier: string, day: string | undefined): string[] {
  return day ? [segment('DTP', qualifier, 'D8', compact(day))] : [];
}

function coverageSegments(coverage: X12Coverage, memberAction: Maintenance): string[] {
  const { action = memberAction, line = 'HMO', plan, start, end, provider, providerName } = coverage;
  const code = action === 'cancel' && !end ? '002' : CODES[action];
  const segments = [segment('HD', code, '', line, plan), ...dated('348', start), ...dated('349', end)];
  if (!provider && !providerName) return segments;
  const qualifier = provider && (/^\d{10}$/.test(provider) ? 'XX' : 'SV');
  return [...segments, 'LX*1', segment('NM1', 'P3', '1', providerName, '', '', '', '', qualifier, provider, '72')];
}

export function memberSegments(member: X12Member): string[] {
  const { action = 'audit', id, ssn, family, given, birthDate, sex, deathDate } = member;
  const relation = member.isDependant ? 'N*19' : 'Y*18';
  const death = deathDate && `D8*${compact(deathDate)}`;
  const refs = Object.entries({ '0F': id, ...member.refs }).filter(([, value]) => value);
  const identifier = ssn ? `34*${ssn}` : id && `ZZ*${id}`;
  const segments = [
    segment('INS', relation, CODES[action], 'XN', 'A', '', '', '', '', '', death),
    ...refs.map(([qualifier, value]) => segment('REF', qualifier, value)),
    ...dated('356', member.start),
    ...dated('357', member.end),
    segment('NM1', 'IL', '1', family, given, '', '', '', identifier),
  ];
  if (birthDate || sex) segments.push(segment('DMG', birthDate && 'D8', birthDate && compact(birthDate), sex));
  segments.push(...(member.more ?? []));
  for (const coverage of member.coverages ?? []) segments.push(...coverageSegments(coverage, action));
  return segments;
}

/** A member may also be given as its segments. */
export function segmentsOf834(members: (X12Member | string[])[], file: X12File): string[] {
  const { contents = 'full', membersPerSet = Math.max(members.length, 1), hasEnvelope = true, control = 1 } = file;
  const day = compact(file.day);
  const purpose = file.purpose ?? (contents === 'full' ? '4' : '2');
  const sets: string[][] = [];
  for (let first = 0; first === 0 || first < members.length; first += membersPerSet) {
    const some = members.slice(first, first + membersPerSet);
    const number = String(sets.length + 1).padStart(4, '0');
    const segments = [
      `ST*834*${number}*005010X220A1`,
      segment('BGN', '00', `R${control}`, day, '0800', '', '', '', purpose),
      `QTY*TO*${some.length}`,
      'N1*P5*Example Sponsor*FI*000000001',
      'N1*IN*Example Plan*FI*000000002',
      ...some.flatMap((member) => (Array.isArray(member) ? member : memberSegments(member))),
    ];
    segments.push(`SE*${segments.length + 1}*${number}`);
    sets.push(segments);
  }
  if (!hasEnvelope) return sets.flat();
  const interchange = String(control).padStart(9, '0');
  const parties = `ZZ*${'SENDER'.padEnd(15)}*ZZ*${'RECEIVER'.padEnd(15)}`;
  const usage = file.isTest ? 'T' : 'P';
  return [
    `ISA*00*${' '.repeat(10)}*00*${' '.repeat(10)}*${parties}*${day.slice(2)}*0800*^*00501*${interchange}*0*${usage}*:`,
    `GS*BE*SENDER*RECEIVER*${day}*0800*${control}*X*005010X220A1`,
    ...sets.flat(),
    `GE*${sets.length}*${control}`,
    `IEA*1*${interchange}`,
  ];
}

export function writeSegments(segments: string[], layout: X12Layout = {}): string {
  const { element = '*', component = ':', terminator = '~', lineBreak = '\n', wrapAt } = layout;
  function write(text: string): string {
    const withComponent = text.startsWith('ISA*') ? text.slice(0, -1) + component : text;
    return withComponent.replaceAll('*', element) + terminator + lineBreak;
  }
  const whole = segments.map(write).join('');
  return wrapAt ? whole.replace(new RegExp(`.{${wrapAt}}`, 'gs'), '$&\r\n') : whole;
}

export function x12(members: (X12Member | string[])[], file: X12File): string {
  return writeSegments(segmentsOf834(members, file), file);
}

/** Separators and line breaks such as senders use. `random` gives a number from 0 up to 1. */
export function randomLayout(random: () => number): X12Layout {
  const pick = (choices: string[]): string => choices[Math.floor(random() * choices.length)] ?? '';
  const element = pick(['*', '*', '|', '\x1d', '\t']);
  const component = pick([':', '>', '\\']);
  const terminator = pick(['~', '~', '!', '\x1c', '\n', '\r\n']);
  if (terminator.endsWith('\n')) return { element, component, terminator, lineBreak: '' };
  const lineBreak = pick(['', '', '\n', '\r\n', '\r', '  \n']);
  const wrapAt = lineBreak === '' && random() < 0.5 ? 80 : undefined;
  return { element, component, terminator, lineBreak, wrapAt };
}
