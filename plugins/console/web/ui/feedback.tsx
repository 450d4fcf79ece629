import type { ComponentChildren, VNode } from 'preact';
import type { Loaded } from '../lib/load.js';
import { Icon, type IconName } from './icon.js';

type Tone = 'bad' | 'warn' | 'good';

/** Shows nothing without children. */
export function Notice({
  tone = 'bad',
  children,
}: {
  tone?: Tone;
  children: ComponentChildren;
}): VNode | null {
  if (!children) return null;
  return (
    <div class={`notice ${tone}`} role={tone === 'bad' ? 'alert' : 'status'}>
      {children}
    </div>
  );
}

export function Badge({ tone, children }: { tone?: Tone; children: ComponentChildren }): VNode {
  return <span class={`badge ${tone ?? ''}`}>{children}</span>;
}

export function Empty({
  icon,
  title,
  children,
}: {
  icon: IconName;
  title: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="empty">
      <span class="emblem">
        <Icon name={icon} />
      </span>
      <h2>{title}</h2>
      {children}
    </div>
  );
}

export function Spinner(): VNode {
  return <div class="spinner" role="status" aria-label="Loading" />;
}

interface AwaitProps<Value> {
  loaded: Loaded<Value>;
  /** Goes on showing the last value while the next is loaded. */
  keep?: boolean;
  children(value: Value): ComponentChildren;
}

export function Await<Value>({ loaded, keep, children }: AwaitProps<Value>): VNode {
  const { value, error, isStale, reload } = loaded;
  return (
    <>
      {error && (
        <Notice>
          <span>{error.message}</span>
          <button class="link" onClick={reload}>
            Try again
          </button>
        </Notice>
      )}
      {value !== undefined && (keep || !isStale) ? children(value) : !error && <Spinner />}
    </>
  );
}
