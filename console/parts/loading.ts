import { useEffect, useRef, useState } from 'preact/hooks';
import type { Page } from '../api/client.ts';
import { compareNames } from './format.ts';

export interface Loaded<Value> {
  value?: Value;
  error?: string;
  isLoading: boolean;
  reload(): void;
}

interface LoadState<Value> {
  key?: string;
  /** Which reload has ended with this. Absent while the value is only what has been loaded so far. */
  round?: number;
  value?: Value;
  error?: string;
}

const messageOf = (error: unknown): string => (error instanceof Error ? error.message : `${error}`);

/**
 * Loads again whenever `key` changes, and never shows one key's value under another. `load` can `show` what it has so
 * far. A reload keeps the value in place until there is a new one.
 */
export function useLoaded<Value>(
  key: string,
  load: (signal: AbortSignal, show: (value: Value) => void) => Promise<Value>,
): Loaded<Value> {
  const [round, setRound] = useState(0);
  const [state, setState] = useState<LoadState<Value>>({});
  useEffect(() => {
    const stop = new AbortController();
    function set(next: LoadState<Value>): void {
      if (!stop.signal.aborted) setState({ key, ...next });
    }
    load(stop.signal, (value) => set({ value })).then(
      (value) => set({ round, value }),
      (error: unknown) => set({ round, error: messageOf(error) }),
    );
    return () => stop.abort();
  }, [key, round]);
  const current = state.key === key ? state : {};
  return {
    value: current.value,
    error: current.error,
    isLoading: current.round !== round,
    reload: () => setRound((last) => last + 1),
  };
}

/** Reloads this long after each load has ended. */
export function useRefresh({ isLoading, reload }: Loaded<unknown>, milliseconds: number): void {
  useEffect(() => {
    const timer = isLoading ? undefined : setTimeout(reload, milliseconds);
    return () => clearTimeout(timer);
  }, [isLoading]);
}

export interface Lines<Line> extends Loaded<Page<Line>> {
  /** Absent at the end. */
  more?(): void;
}

/** The first `step` lines of a listing, and more on request. Its pages may be short, so it reads on until it has enough. */
export function useLines<Line>(
  firstPath: string,
  step: number,
  read: (path: string, signal: AbortSignal) => Promise<Page<Line>>,
): Lines<Line> {
  const emptyPage: Page<Line> = { lines: [], next: firstPath };
  const kept = useRef({ firstPath, wanted: step, page: emptyPage });
  if (kept.current.firstPath !== firstPath) kept.current = { firstPath, wanted: step, page: emptyPage };
  // Its `page` has all the lines that have been read, and the path of the next.
  const reading = kept.current;
  const loaded = useLoaded<Page<Line>>(firstPath, async (signal, show) => {
    while (reading.page.next && reading.page.lines.length < reading.wanted) {
      const { lines, next } = await read(reading.page.next, signal);
      signal.throwIfAborted();
      reading.page = { lines: [...reading.page.lines, ...lines], next };
      show(reading.page);
    }
    return reading.page;
  });
  function more(): void {
    reading.wanted += step;
    loaded.reload();
  }
  function reload(): void {
    reading.page = emptyPage;
    loaded.reload();
  }
  const { value } = loaded;
  const hasMore = value && (value.next !== undefined || value.lines.length > reading.wanted);
  return {
    ...loaded,
    value: value && { lines: value.lines.slice(0, reading.wanted) },
    reload,
    more: hasMore ? more : undefined,
  };
}

/** Sorts the lines that have been loaded. */
export function sorted<Line>(loaded: Lines<Line>, by: (line: Line) => string): Lines<Line> {
  const lines = loaded.value?.lines.toSorted((a, b) => compareNames(by(a), by(b)));
  return { ...loaded, value: lines && { lines } };
}

export interface Action {
  isBusy: boolean;
  error?: string;
  run(work: () => Promise<unknown>): void;
}

/** For what a button does. */
export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, 'run'>>({ isBusy: false });
  return {
    ...state,
    run(work) {
      if (state.isBusy) return;
      setState({ isBusy: true });
      work().then(
        () => setState({ isBusy: false }),
        (error: unknown) => setState({ isBusy: false, error: messageOf(error) }),
      );
    },
  };
}
