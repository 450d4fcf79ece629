import type { ComponentChildren, VNode } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import { type Holding, useAction } from '../lib/load.js';
import { Button, Form } from './controls.js';

interface DialogProps {
  title: string;
  onClose(): void;
  children: ComponentChildren;
}

/** Open for as long as it is rendered. */
export function Dialog({ title, onClose, children }: DialogProps): VNode {
  const ref = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    ref.current!.showModal();
    return () => queueMicrotask(() => opener?.focus());
  }, []);
  return (
    <dialog ref={ref} aria-label={title} onClose={onClose}>
      <div class="stack">
        <header class="row spread">
          <h2>{title}</h2>
          <Button kind="quiet" icon="close" label="Close" onClick={onClose} />
        </header>
        {children}
      </div>
    </dialog>
  );
}

interface ConfirmProps extends DialogProps {
  verb: string;
  onConfirm(holding: Holding): Promise<unknown>;
}

/** Asks before something that cannot be undone. */
export function Confirm({ title, verb, onConfirm, onClose, children }: ConfirmProps): VNode {
  const action = useAction();
  return (
    <Dialog title={title} onClose={onClose}>
      <Form action={action} onSubmit={(_, holding) => onConfirm(holding).then(onClose)}>
        {children}
        <div class="row end">
          <Button onClick={onClose}>Keep it</Button>
          <Button kind="danger">{verb}</Button>
        </div>
      </Form>
    </Dialog>
  );
}
