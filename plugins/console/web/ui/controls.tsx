import { type ComponentChildren, createContext, type VNode } from 'preact';
import { useContext, useId, useMemo, useRef, useState } from 'preact/hooks';
import type { Action, Holding } from '../lib/load.js';
import { filledIn } from '../lib/text.js';
import { Outcome } from './feedback.js';
import { Icon, type IconName } from './icon.js';

/** A request that the server holds cannot be taken back, so its form offers nothing meanwhile. */
const FormIsHeld = createContext(false);

interface ButtonProps {
  kind?: 'primary' | 'danger' | 'quiet';
  icon?: IconName;
  /** For a button that shows only its icon. */
  label?: string;
  disabled?: boolean;
  /** Without it, the button submits its form. */
  onClick?(): void;
  children?: ComponentChildren;
}

export function Button({ kind, icon, label, disabled, onClick, children }: ButtonProps): VNode {
  const isHeld = useContext(FormIsHeld);
  return (
    <button
      type={onClick ? 'button' : 'submit'}
      class={`button ${kind ?? ''} ${children ? '' : 'square'}`}
      aria-label={label}
      title={label}
      disabled={isHeld || disabled}
      onClick={onClick}
    >
      {icon && <Icon name={icon} />}
      {children}
    </button>
  );
}

export function Field({
  label,
  hint,
  children,
}: {
  label: string;
  hint?: ComponentChildren;
  children: VNode;
}): VNode {
  return (
    <div class="field">
      <label>
        <span>{label}</span>
        {children}
      </label>
      {hint && <small>{hint}</small>}
    </div>
  );
}

interface FormProps {
  action: Action;
  class?: string;
  onSubmit(values: Record<string, string>, holding: Holding): Promise<unknown>;
  children: ComponentChildren;
}

export function Form({ action, class: classes = 'stack', onSubmit, children }: FormProps): VNode {
  return (
    <form
      class={classes}
      aria-busy={action.isBusy}
      onSubmit={(event) => {
        event.preventDefault();
        const values = filledIn(event.currentTarget);
        action.run((holding) => onSubmit(values, holding));
      }}
    >
      <FormIsHeld.Provider value={action.isHeld === true}>{children}</FormIsHeld.Provider>
      <Outcome action={action} />
    </form>
  );
}

export function ZoneSelect({ value, onChange }: { value: string; onChange(zone: string): void }): VNode {
  // Browsers know more names than they list, such as the one that is chosen.
  const zones = useMemo(
    () => [...new Set([value, 'UTC', ...Intl.supportedValuesOf('timeZone')])].sort(),
    [value],
  );
  return (
    <Field label="Time zone">
      <select value={value} onChange={(event) => onChange(event.currentTarget.value)}>
        {zones.map((zone) => (
          <option key={zone} value={zone}>
            {zone.replaceAll('_', ' ')}
          </option>
        ))}
      </select>
    </Field>
  );
}

export function CopyField({ label, value, hint }: { label: string; value: string; hint?: string }): VNode {
  const [copied, setCopied] = useState<string>();
  const input = useRef<HTMLInputElement>(null);
  const id = useId();
  function copy(): void {
    // Without TLS there is no clipboard, and the selection is left for the user to copy.
    input.current!.select();
    navigator.clipboard?.writeText(value).then(
      () => setCopied(value),
      () => {},
    );
  }
  return (
    <div class="field">
      <label for={id}>{label}</label>
      <div class="joined">
        <input id={id} ref={input} readOnly value={value} />
        <Button icon={copied === value ? 'check' : 'copy'} onClick={copy}>
          {copied === value ? 'Copied' : 'Copy'}
        </Button>
      </div>
      {hint && <small>{hint}</small>}
    </div>
  );
}
