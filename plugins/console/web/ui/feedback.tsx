import type { ComponentChildren, VNode } from 'preact';
import type { Action, Loaded } from '../lib/load.js';
import { messageOf } from '../lib/text.js';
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

/** Why an action has failed, or why it is taking long. */
export function Outcome({ action }: { action: Action }): VNode {
  return action.isHeld ? (
    <Notice tone="warn">The server is holding your request. Keep this page open for the answer.</Notice>
  ) : (
    <Notice>{action.error}</Notice>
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
          <span>{messageOf(error)}</span>
          <button class="link" onClick={reload}>
            Try again
          </button>
        </Notice>
      )}
      {value !== undefined && (keep || !isStale) ? children(value) : !error && <Spinner />}
    </>
  );
}
