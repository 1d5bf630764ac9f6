/** The API's JSON. Only its types come from the server's source. */
export type { JobView } from '../../shared/api/jobs.ts';
export type { ChangeLine, MemberLine, RosterLine, TimelineLine, VersionLine } from '../../shared/api/rosters/lines.ts';
export type { GroupReport, IssueKind, Report, SheetReport } from '../../shared/imports/reports/report.ts';
export type { SheetPreview } from '../../shared/imports/sheets/preview.ts';
export type { ChosenOptions, SheetField } from '../../shared/jobs/options.ts';
export type { Progress } from '../../shared/jobs/progress.ts';
export type { Person, Standing } from '../../shared/rosters/people/describe.ts';
export type { PeopleCounts } from '../../shared/rosters/people/people-diff.ts';

/** Of a FHIR Parameters resource. */
export interface Parameter {
  name: string;
  part?: Parameter[];
  extension?: { url: string; valueString?: string }[];
  valueString?: string;
  valueUnsignedInt?: number;
  valueCodeableConcept?: { text?: string };
}

export interface Bundle<Resource> {
  entry?: { resource: Resource }[];
  link?: { relation: string; url: string }[];
}
