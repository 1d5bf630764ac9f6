import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { readListing } from '../api/client.ts';
import type { Options } from '../api/imports.ts';
import type { RosterLine, SheetField, SheetPreview } from '../api/shapes.ts';
import { useLoaded } from '../parts/loading.ts';
import { idOf } from '../parts/route.ts';
import { Await, Notice } from '../parts/states.tsx';
import { Questions } from './questions.tsx';
import {
  type Chosen,
  chosenColumns,
  FIELDS,
  fromColumnOption,
  itemsOf,
  LABELS,
  readSheetPreview,
  toColumnOption,
} from './sheet.ts';

const DATE_ORDERS = [
  { order: 'mdy', label: 'Month first' },
  { order: 'dmy', label: 'Day first' },
  { order: 'ymd', label: 'Year first, as 260314' },
  { order: 'ym', label: 'Months, as 202603' },
  { order: 'my', label: 'Months, as 032026' },
  { order: 'excel', label: "Excel's numbers, as 46095" },
] as const;

const ID = /^[A-Za-z0-9.-]{1,64}$/;
const ROSTERS_SUGGESTED = 200;

function Rows({
  sheetPreview,
  chosen,
  onPick,
}: {
  sheetPreview: SheetPreview;
  chosen: Chosen;
  onPick(changes: Chosen): void;
}): VNode {
  const { headers, rows, candidates, remembered } = sheetPreview;
  const gone = FIELDS.filter((field) => remembered[field] && !candidates[field]?.length && !chosen[field]);
  const unclear = FIELDS.filter((field) => chosen[field] === undefined);
  function fieldOf(header: string): SheetField | undefined {
    if (!header) return undefined;
    const field = FIELDS.find((one) => chosen[one] === header);
    const isPartOfId = !headers.includes(chosen.member ?? '') && chosen.member?.split('+').includes(header);
    return isPartOfId ? 'member' : field;
  }
  function pick(header: string, field: string): void {
    const changes: Chosen = {};
    const before = fieldOf(header);
    if (before) changes[before] = '';
    if (field) changes[field] = header;
    onPick(changes);
  }
  return (
    <>
      {unclear.map((field) => (
        <Notice key={field} tone="warn" title={`Which column is the ${LABELS[field].toLowerCase()}?`}>
          <p>
            It could be {candidates[field]?.map((column) => `“${headers[column]}”`).join(' or ')}. Choose it above its
            column.
          </p>
        </Notice>
      ))}
      {gone.map((field) => (
        <Notice key={field} tone="warn" title={`“${remembered[field]}” is gone`}>
          <p>It was the {LABELS[field].toLowerCase()} last time. Choose another column, or go on without it.</p>
        </Notice>
      ))}
      {chosen.member === '' && <Notice tone="warn" title="Choose the column that has the member id" />}
      {/* biome-ignore lint/a11y/noNoninteractiveTabindex: a keyboard must be able to scroll it */}
      <section class="sheet" aria-label="The first rows" tabIndex={0}>
        <table>
          <thead>
            <tr>
              {headers.map((header, column) => (
                <th key={column} scope="col">
                  <select
                    aria-label={`What “${header}” holds`}
                    class={fieldOf(header) && 'taken'}
                    disabled={!header}
                    value={fieldOf(header) ?? ''}
                    onChange={({ currentTarget }) => pick(header, currentTarget.value)}
                  >
                    <option value="">Not used</option>
                    {FIELDS.map((field) => (
                      <option key={field} value={field}>
                        {LABELS[field]}
                      </option>
                    ))}
                  </select>
                  {header}
                </th>
              ))}
            </tr>
          </thead>
          <tbody>
            {rows.map((cells, row) => (
              <tr key={row}>
                {cells.map((cell, column) => (
                  <td key={column}>{cell}</td>
                ))}
              </tr>
            ))}
          </tbody>
        </table>
      </section>
    </>
  );
}

/** For a file whose rows cannot be shown. */
function TypedHeaders({ picked, onPick }: { picked: Chosen; onPick(changes: Chosen): void }): VNode {
  return (
    <>
      <Notice tone="warn" title="The rows of this file cannot be shown">
        <p>
          That takes CSV, or xlsx of up to 4 MiB, and not compressed. The preview will say which columns were found.
          Type a header only to settle one.
        </p>
      </Notice>
      <div class="toolbar">
        {FIELDS.map((field) => (
          <label key={field} class="field">
            {LABELS[field]}
            <input
              value={picked[field]}
              placeholder="Found by its header"
              onInput={({ currentTarget }) => onPick({ [field]: currentTarget.value || undefined })}
            />
          </label>
        ))}
      </div>
    </>
  );
}

function rosterHint(roster: string, known: RosterLine | undefined): string {
  if (known) return `The next version of ${known.name ?? roster}`;
  return ID.test(roster) ? 'A new roster' : 'Letters, digits, “-” and “.”';
}

interface ColumnsProps {
  file: File;
  options: Options;
  onDone(options: Options): void;
  onDiscard(): void;
}

export function ColumnsStep({ file, options, onDone, onDiscard }: ColumnsProps): VNode {
  const [edited, setEdited] = useState(options);
  const { roster = '', sheet, dateOrder } = edited;
  const set = (changes: Options): void => setEdited((last) => ({ ...last, ...changes }));
  const [picked, setPicked] = useState(fromColumnOption(options.column));
  const onPick = (changes: Chosen): void => setPicked({ ...picked, ...changes });

  const rosters = useLoaded('', async (signal) => {
    const { lines } = await readListing<RosterLine>(`$rosters?_count=${ROSTERS_SUGGESTED}`, signal);
    return lines;
  });
  const known = rosters.value?.find(({ group }) => idOf(group) === roster);
  const mayBeUnlisted = rosters.value?.length === ROSTERS_SUGGESTED && ID.test(roster);
  // Only a roster that exists can have columns from last time.
  const asked = { roster: known || mayBeUnlisted ? roster : undefined, sheet };
  const loaded = useLoaded(JSON.stringify(asked), (signal) => readSheetPreview(file, asked, signal));
  const { value: sheetPreview } = loaded;
  const chosen = sheetPreview ? chosenColumns(sheetPreview, picked) : picked;

  const isLoading = rosters.isLoading || loaded.isLoading;
  // Where the rows cannot be shown, the preview finds the member's column.
  const hasMember = sheetPreview === null || Boolean(chosen.member);
  const isReady = ID.test(roster) && !isLoading && hasMember;
  function done(event: Event): void {
    event.preventDefault();
    if (isReady) onDone({ ...edited, roster, column: toColumnOption(picked, sheetPreview) });
  }

  return (
    <form class="card" onSubmit={done}>
      <div class="toolbar top-aligned">
        <label class="field">
          Roster id
          <input
            value={roster}
            list="rosters"
            required
            autocomplete="off"
            placeholder="aco-1"
            onInput={({ currentTarget }) => set({ roster: currentTarget.value.trim() })}
          />
          <small>{rosterHint(roster, known)}</small>
        </label>
        <datalist id="rosters">
          {rosters.value?.map(({ group, name }) => (
            <option key={group} value={idOf(group)}>
              {name}
            </option>
          ))}
        </datalist>
        {sheetPreview && sheetPreview.sheets.length > 1 && (
          <label class="field">
            Sheet
            <select
              value={sheetPreview.sheet ?? ''}
              onChange={({ currentTarget }) => {
                setPicked({});
                set({ sheet: currentTarget.value });
              }}
            >
              {!sheetPreview.sheet && <option value="">Choose one</option>}
              {sheetPreview.sheets.map((name) => (
                <option key={name} value={name}>
                  {name}
                </option>
              ))}
            </select>
          </label>
        )}
        {sheetPreview === null && (
          <label class="field">
            Sheet
            <input
              value={sheet}
              placeholder="Found by its headers"
              onChange={({ currentTarget }) => set({ sheet: currentTarget.value || undefined })}
            />
          </label>
        )}
        <label class="field">
          Dates
          <select
            value={dateOrder ?? ''}
            onChange={({ currentTarget: { value } }) =>
              set({ dateOrder: DATE_ORDERS.find(({ order }) => order === value)?.order })
            }
          >
            <option value="">As the file shows</option>
            {DATE_ORDERS.map(({ order, label }) => (
              <option key={order} value={order}>
                {label}
              </option>
            ))}
          </select>
        </label>
        {(chosen.status || sheetPreview === null) && (
          <label class="field">
            Other statuses
            <input
              defaultValue={options.status?.join('; ')}
              placeholder="Pending=member; Hold=ended"
              onInput={({ currentTarget }) => set({ status: itemsOf(currentTarget.value) })}
            />
          </label>
        )}
        <label class="field">
          Columns to keep
          <input
            defaultValue={options.keepColumn?.join('; ')}
            placeholder="As last time"
            onInput={({ currentTarget }) => set({ keepColumn: itemsOf(currentTarget.value) })}
          />
        </label>
      </div>
      {sheetPreview && <Questions sheetPreview={sheetPreview} picked={picked} onPick={onPick} />}
      <Await loaded={loaded}>
        {(found) => {
          if (!found) return <TypedHeaders picked={picked} onPick={onPick} />;
          return found.headers.length > 0 && <Rows sheetPreview={found} chosen={chosen} onPick={onPick} />;
        }}
      </Await>
      <div class="more">
        <button type="button" onClick={onDiscard}>
          Discard
        </button>
        <button type="submit" class="primary" disabled={!isReady}>
          Preview
        </button>
      </div>
    </form>
  );
}
