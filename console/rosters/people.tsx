import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { askJson, downloadCsv, listing, type Query, withQuery } from '../api/client.ts';
import type { ChangeLine, MemberLine, Parameter, PeopleCounts, Standing, VersionLine } from '../api/shapes.ts';
import { capital, day, number } from '../parts/format.ts';
import { type Lines, useLines, useLoaded } from '../parts/loading.ts';
import { go, hrefWith, type Route } from '../parts/route.ts';
import { ActionButton, Empty } from '../parts/states.tsx';
import { Listing } from '../parts/table.tsx';
import { FoundById } from './by-id.tsx';
import { CHANGE_COLUMNS, KINDS, MEMBER_COLUMNS, providerOf } from './cells.tsx';

const LINES_AT_ONCE = 50;
/** A search goes through the roster, which takes fewer requests in large pages. */
const LINES_SEARCHED = 2000;
const TYPING_MS = 250;

interface Shown extends Pick<Route, 'query'> {
  id: string;
  versions: VersionLine[];
  since: number;
  until: number;
}

/** A listing with the view's search and provider, and a way to save all of it. */
function usePeople<Line>(
  path: string,
  own: Query,
  { search, provider }: Route['query'],
): [Lines<Line>, (name: string) => Promise<void>] {
  const paged = (_count: number): string => withQuery(path, { ...own, search, provider, _count });
  const lines = useLines<Line>(paged(search || provider ? LINES_SEARCHED : LINES_AT_ONCE), LINES_AT_ONCE, listing);
  return [lines, (name) => downloadCsv(paged(5000), name)];
}

function VersionSelect({
  label,
  value,
  versions,
  least,
  onPick,
}: {
  label: string;
  value: number;
  versions: VersionLine[];
  least: number;
  onPick(version: number): void;
}): VNode {
  const times = new Map(versions.map(({ version, lastUpdated }) => [Number(version), `, ${day(lastUpdated)}`]));
  const last = Number(versions.at(-1)?.version);
  const numbers = Array.from({ length: last - least + 1 }, (_, at) => last - at);
  return (
    <label class="field">
      {label}
      <select value={value} onChange={({ currentTarget }) => onPick(Number(currentTarget.value))}>
        {numbers.map((one) => (
          <option key={one} value={one}>
            {one === 0 ? 'Before the first' : `v${one}${times.get(one) ?? ''}`}
          </option>
        ))}
      </select>
    </label>
  );
}

/** Puts its text into the URL once the typing pauses. */
function Filter({
  name,
  value = '',
  hint,
  options = [],
}: {
  name: string;
  value?: string;
  hint: string;
  options?: string[];
}): VNode {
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

function Toolbar({
  query,
  standings,
  save,
  children,
}: Pick<Route, 'query'> & {
  standings: (Standing | undefined)[];
  save(): Promise<void>;
  children: ComponentChildren;
}): VNode {
  const providers = new Set(standings.flatMap((one) => providerOf(one ?? {})?.split('; ') ?? []));
  return (
    <div class="toolbar">
      {children}
      <Filter name="search" value={query.search} hint="Name or id" />
      <Filter
        name="provider"
        value={query.provider}
        hint="Any"
        options={[...providers].sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))}
      />
      <ActionButton does={save}>Download CSV</ActionButton>
    </div>
  );
}

/** A version knows its own. Those between two that are further apart are counted on request. */
async function countsOf({ id, versions, since, until }: Shown, signal: AbortSignal): Promise<Partial<PeopleCounts>> {
  const known = since === until - 1 && versions.find(({ version }) => Number(version) === until)?.lastChange?.people;
  if (known) return known;
  const path = withQuery(`Group/${id}/$changes`, { since, until, people: true, _count: 1 });
  const { parameter } = await askJson<{ parameter: Parameter[] }>(path, { signal });
  const parts = parameter.find(({ name }) => name === 'people')?.part ?? [];
  return Object.fromEntries(parts.map(({ name, valueUnsignedInt }) => [name, valueUnsignedInt]));
}

export function Changes(shown: Shown): VNode {
  const { id, query, versions, since, until } = shown;
  const { change, search, provider } = query;
  const [changes, save] = usePeople<ChangeLine>(`Group/${id}/$changes`, { since, until, people: true, change }, query);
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
          least={0}
          onPick={(one) => go(hrefWith({ since: one, until: Math.max(one, until) }))}
        />
        <VersionSelect
          label="To"
          value={until}
          versions={versions}
          least={1}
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
            <b class={kind}>{counts.value ? number(counts.value[kind] ?? 0) : counts.error ? '?' : '…'}</b> {kind}
          </button>
        ))}
        {(search || provider) && <small>These count the whole roster.</small>}
      </fieldset>
      <Listing label="Changes" of={changes} columns={CHANGE_COLUMNS} empty={<Empty title={empty} />} />
    </>
  );
}

export function Members({ id, query, versions, until }: Shown): VNode {
  const [members, save] = usePeople<MemberLine>(`Group/${id}/$members`, { version: until, on: 'any' }, query);
  const empty = query.search || query.provider ? 'Nobody fits these filters' : 'This version has no members';
  return (
    <>
      <Toolbar query={query} standings={members.value?.lines ?? []} save={() => save(`${id}-members-${until}.csv`)}>
        <VersionSelect
          label="In"
          value={until}
          versions={versions}
          least={1}
          onPick={(one) => go(hrefWith({ since: undefined, until: one }))}
        />
      </Toolbar>
      {query.search && <FoundById roster={id} search={query.search} />}
      <Listing label="Members" of={members} columns={MEMBER_COLUMNS} empty={<Empty title={empty} />} />
    </>
  );
}
