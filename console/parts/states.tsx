import type { ComponentChildren, VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { Progress } from '../api/shapes.ts';
import { capital } from './format.ts';
import { type Loaded, useAction } from './loading.ts';

interface Children {
  children?: ComponentChildren;
}

interface HeadingProps extends Children {
  title: string;
  above?: ComponentChildren;
  note?: ComponentChildren;
}

/** Takes the focus, so that a keyboard and a screen reader start at the top of each view. */
export function Heading({ title, above, note, children }: HeadingProps): VNode {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  return (
    <header class="heading">
      <div>
        {above && <p class="above">{above}</p>}
        <h1 ref={heading} tabIndex={-1}>
          {title}
        </h1>
        {note && <p class="quiet">{note}</p>}
      </div>
      <div class="actions">{children}</div>
    </header>
  );
}

export function Notice({ tone, title, children }: Children & { tone: 'good' | 'bad' | 'warn'; title: string }): VNode {
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Empty({ title, children }: Children & { title: string }): VNode {
  return (
    <div class="empty">
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Spinner({ children = 'Loading…' }: Children): VNode {
  return (
    <p class="spinner" role="status">
      {children}
    </p>
  );
}

interface AwaitProps<Value> {
  loaded: Loaded<Value>;
  children(value: Value): ComponentChildren;
}

/** Shows that something is loading, why it could not be, or what it is. */
export function Await<Value>({ loaded, children }: AwaitProps<Value>): ComponentChildren {
  if (loaded.error !== undefined) {
    return (
      <Notice tone="bad" title="This could not be loaded">
        <p>{loaded.error}</p>
        <button type="button" onClick={loaded.reload}>
          Try again
        </button>
      </Notice>
    );
  }
  return loaded.value === undefined ? <Spinner /> : children(loaded.value);
}

export function ProgressBar({ doing, fraction }: Progress): VNode {
  return (
    <label class="progress">
      <span>
        {capital(doing)}… {Math.floor(fraction * 100)}%
      </span>
      <progress value={fraction} />
    </label>
  );
}

interface ActionProps extends Children {
  does(): Promise<unknown>;
  isPrimary?: boolean;
  disabled?: boolean;
}

/** Waits for what it does, and says why that failed. */
export function ActionButton({ does, isPrimary, disabled, children }: ActionProps): VNode {
  const { isBusy, error, run } = useAction();
  return (
    <>
      <button
        type="button"
        class={isPrimary ? 'primary' : undefined}
        disabled={disabled}
        aria-busy={isBusy}
        onClick={() => run(does)}
      >
        {children}
      </button>
      {error && (
        <span class="failure" role="alert">
          {error}
        </span>
      )}
    </>
  );
}

export function Badge({ kind }: { kind: string }): VNode {
  return <span class={`badge ${kind}`}>{capital(kind)}</span>;
}

export interface Figure {
  label: string;
  value: ComponentChildren;
  /** The value's class. */
  tone?: string;
}

/** Figures side by side. */
export function Figures({ of }: { of: Figure[] }): VNode {
  return (
    <dl class="figures">
      {of.map(({ label, value, tone }) => (
        <div key={label}>
          <dt>{capital(label)}</dt>
          <dd class={tone}>{value}</dd>
        </div>
      ))}
    </dl>
  );
}
