import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { askJson, downloadCsv, type Query, readListing, withQuery } from '../api/client.ts';
import type { ChangeLine, MemberLine, Parameter, PeopleCounts, Standing, VersionLine } from '../api/shapes.ts';
import { capital, compareNames, day, number } from '../parts/format.ts';
import { PagedGrid } from '../parts/grid.tsx';
import { type Lines, type Loaded, useLines, useLoaded } from '../parts/loading.ts';
import { go, hrefWith, type Route } from '../parts/route.ts';
import { ActionButton, Empty } from '../parts/states.tsx';
import { FoundById } from './by-id.tsx';
import { CHANGE_COLUMNS, KINDS, MEMBER_COLUMNS, providerOf } from './cells.tsx';

const LINES_AT_ONCE = 50;
/** A search goes through the roster, which takes fewer requests in large pages. */
const LINES_SEARCHED = 2000;
const LINES_DOWNLOADED = 5000;
const TYPING_MS = 250;

/** What the tabs of a roster show. */
export interface Shown extends Pick<Route, 'query'> {
  id: string;
  versions: VersionLine[];
  since: number;
  until: number;
}

interface People<Line> {
  lines: Lines<Line>;
  /** Saves all the lines as a CSV file of this name. */
  save(name: string): Promise<void>;
}

/** A listing, filtered by the view's search and provider. */
function usePeople<Line>(path: string, parameters: Query, { search, provider }: Route['query']): People<Line> {
  const paged = (_count: number): string => withQuery(path, { ...parameters, search, provider, _count });
  const pageSize = search || provider ? LINES_SEARCHED : LINES_AT_ONCE;
  const lines = useLines<Line>(paged(pageSize), LINES_AT_ONCE, readListing);
  return { lines, save: (name) => downloadCsv(paged(LINES_DOWNLOADED), name) };
}

interface VersionSelectProps {
  label: string;
  value: number;
  versions: VersionLine[];
  /** The lowest version on offer. 0 stands for the time before the first. */
  lowest: number;
  onPick(version: number): void;
}

function VersionSelect({ label, value, versions, lowest, onPick }: VersionSelectProps): VNode {
  const days = new Map(versions.map(({ version, asOf, lastUpdated }) => [Number(version), asOf ?? day(lastUpdated)]));
  const last = Number(versions.at(-1)?.version);
  const numbers = Array.from({ length: last - lowest + 1 }, (_, at) => last - at);
  function labelOf(version: number): string {
    if (version === 0) return 'Before the first';
    return days.has(version) ? `v${version}, ${days.get(version)}` : `v${version}`;
  }
  return (
    <label class="field">
      {label}
      <select value={value} onChange={({ currentTarget }) => onPick(Number(currentTarget.value))}>
        {numbers.map((one) => (
          <option key={one} value={one}>
            {labelOf(one)}
          </option>
        ))}
      </select>
    </label>
  );
}

interface FilterProps {
  name: string;
  value?: string;
  hint: string;
  options?: string[];
}

/** Puts its text into the URL once the typing pauses. */
function Filter({ name, value = '', hint, options = [] }: FilterProps): VNode {
  const [text, setText] = useState(value);
  const timer = useRef<ReturnType<typeof setTimeout>>(undefined);
  useEffect(() => setText((typed) => (typed.trim() === value ? typed : value)), [value]);
  useEffect(() => () => clearTimeout(timer.current), []);
  function type(typed: string): void {
    setText(typed);
    clearTimeout(timer.current);
    timer.current = setTimeout(() => location.replace(hrefWith({ [name]: typed.trim() })), TYPING_MS);
  }
  return (
    <label class="field grows">
      {capital(name)}
      <input
        type="search"
        value={text}
        placeholder={hint}
        list={`${name}-list`}
        autocomplete="off"
        spellcheck={false}
        onInput={({ currentTarget }) => type(currentTarget.value)}
      />
      <datalist id={`${name}-list`}>
        {options.map((option) => (
          <option key={option} value={option} />
        ))}
      </datalist>
    </label>
  );
}

interface ToolbarProps extends Pick<Route, 'query'> {
  standings: (Standing | undefined)[];
  save(): Promise<void>;
  children: ComponentChildren;
}

function Toolbar({ query, standings, save, children }: ToolbarProps): VNode {
  const providers = new Set(standings.flatMap((one) => providerOf(one ?? {})?.split('; ') ?? []));
  return (
    <div class="toolbar">
      {children}
      <Filter name="search" value={query.search} hint="Name or id" />
      <Filter name="provider" value={query.provider} hint="Any" options={[...providers].sort(compareNames)} />
      <ActionButton does={save}>Download CSV</ActionButton>
    </div>
  );
}

/** A version has the counts of its own changes. The API counts those between two versions that are further apart. */
async function countsOf({ id, versions, since, until }: Shown, signal: AbortSignal): Promise<Partial<PeopleCounts>> {
  if (since === until - 1) {
    const known = versions.find(({ version }) => Number(version) === until)?.lastChange?.people;
    if (known) return known;
  }
  const path = withQuery(`Group/${id}/$changes`, { since, until, people: true, _count: 1 });
  const { parameter } = await askJson<{ parameter: Parameter[] }>(path, { signal });
  const parts = parameter.find(({ name }) => name === 'people')?.part ?? [];
  return Object.fromEntries(parts.map(({ name, valueUnsignedInt }) => [name, valueUnsignedInt]));
}

function countText({ value, error }: Loaded<Partial<PeopleCounts>>, kind: keyof PeopleCounts): string {
  if (value) return number(value[kind] ?? 0);
  return error ? '?' : '…';
}

export function Changes(shown: Shown): VNode {
  const { id, query, versions, since, until } = shown;
  const { change, search, provider } = query;
  const parameters = { since, until, people: true, change };
  const { lines: changes, save } = usePeople<ChangeLine>(`Group/${id}/$changes`, parameters, query);
  const counts = useLoaded(`${since}-${until}`, (signal) => countsOf(shown, signal));
  const standings = changes.value?.lines.flatMap(({ before, after }) => [before, after]) ?? [];
  const empty = change || search || provider ? 'Nobody fits these filters' : 'Nobody joined, left, moved or ended';
  return (
    <>
      <Toolbar query={query} standings={standings} save={() => save(`${id}-changes-${since}-to-${until}.csv`)}>
        <VersionSelect
          label="From"
          value={since}
          versions={versions}
          lowest={0}
          onPick={(one) => go(hrefWith({ since: one, until: Math.max(one, until) }))}
        />
        <VersionSelect
          label="To"
          value={until}
          versions={versions}
          lowest={1}
          onPick={(one) => go(hrefWith({ since: Math.min(since, one - 1), until: one }))}
        />
      </Toolbar>
      {search && <FoundById roster={id} search={search} />}
      <fieldset class="kinds" aria-label="Kind of change">
        {KINDS.map((kind) => (
          <button
            key={kind}
            type="button"
            aria-pressed={kind === change}
            onClick={() => go(hrefWith({ change: kind === change ? undefined : kind }))}
          >
            <b class={kind}>{countText(counts, kind)}</b> {kind}
          </button>
        ))}
        {(search || provider) && <small>These count the whole roster.</small>}
      </fieldset>
      <PagedGrid label="Changes" of={changes} columns={CHANGE_COLUMNS} empty={<Empty title={empty} />} />
    </>
  );
}

export function Members({ id, query, versions, until }: Shown): VNode {
  const { lines: members, save } = usePeople<MemberLine>(`Group/${id}/$members`, { version: until, on: 'any' }, query);
  const empty = query.search || query.provider ? 'Nobody fits these filters' : 'This version has no members';
  return (
    <>
      <Toolbar query={query} standings={members.value?.lines ?? []} save={() => save(`${id}-members-${until}.csv`)}>
        <VersionSelect
          label="In"
          value={until}
          versions={versions}
          lowest={1}
          onPick={(one) => go(hrefWith({ since: undefined, until: one }))}
        />
      </Toolbar>
      {query.search && <FoundById roster={id} search={query.search} />}
      <PagedGrid label="Members" of={members} columns={MEMBER_COLUMNS} empty={<Empty title={empty} />} />
    </>
  );
}
