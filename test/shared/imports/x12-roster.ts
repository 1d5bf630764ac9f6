import type { Report } from '../../../shared/imports/reports/report.ts';
import { type X12File, type X12Member, x12 } from '../../support/data/x12.ts';
import { allLines } from '../../support/requester.ts';
import { simulation } from '../../support/simulation.ts';

export const JANUARY = '2026-01-01';
export const FEBRUARY = '2026-02-01';

const coverages = [{ start: JANUARY, provider: '9990000011', providerName: 'One' }];
export const ADA: X12Member = { id: 'A1', family: 'Ash', given: 'Ada', birthDate: '1951-03-14', sex: 'F', coverages };
export const BEN: X12Member = { id: 'B2', family: 'Birch', given: 'Ben', birthDate: '1948-11-22', sex: 'M', coverages };
export const CY: X12Member = { id: 'C3', family: 'Cedar', given: 'Cy', birthDate: '2015-07-23', sex: 'M', coverages };

type Members = (X12Member | string[])[];

export const full = (members: Members, file: Partial<X12File> = {}): string => x12(members, { day: JANUARY, ...file });
export const changes = (members: Members, day = FEBRUARY): string => x12(members, { day, contents: 'changes' });

/** A store with one roster. */
export function rosterStore(setting?: object) {
  const sim = simulation(setting);
  async function members(day: string) {
    const lines = await allLines(sim.read, `Group/r/$members?on=${day}`);
    return lines.sort((a, b) => a.memberId.localeCompare(b.memberId));
  }
  return {
    sim,
    members,
    send: (content: string | Buffer, options = {}): Promise<Report> =>
      sim.import({ 'members.dat': content }, { roster: 'r', ...options }),
    /** A member's id is there once for each entry. */
    ids: async (day: string): Promise<string> => (await members(day)).map(({ memberId }) => memberId).join(' '),
    [Symbol.dispose]: () => sim[Symbol.dispose](),
  };
}
