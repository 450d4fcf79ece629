import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { nameOf } from '../lib/text.js';
import { Button } from '../ui/controls.js';
import type { Message } from './timeline.js';

/** Enter submits, unless Shift is held or it ends the composing of a character. */
export function onTextKey(event: KeyboardEvent, onEscape: () => void): void {
  if (event.isComposing) return;
  if (event.key === 'Escape') onEscape();
  if (event.key !== 'Enter' || event.shiftKey) return;
  event.preventDefault();
  (event.currentTarget as HTMLTextAreaElement).form!.requestSubmit();
}

interface Props {
  stream: string;
  replyTo: Message | undefined;
  onDropReply(): void;
  onSend(text: string): void;
}

export function Composer({ stream, replyTo, onDropReply, onSend }: Props): VNode {
  const input = useRef<HTMLTextAreaElement>(null);
  useEffect(() => {
    // On a phone the keyboard would cover the messages.
    if (replyTo || matchMedia('(pointer: fine)').matches) input.current!.focus();
  }, [replyTo]);

  function submit(event: Event): void {
    event.preventDefault();
    const text = input.current!.value.trim();
    if (!text) return;
    input.current!.value = '';
    onSend(text);
  }

  return (
    <form class="composer" onSubmit={submit}>
      {replyTo && (
        <div class="replying row">
          <small class="grow clipped">
            Replying to <strong>{nameOf(replyTo.ucwid)}</strong> {replyTo.data.text}
          </small>
          <Button kind="quiet" icon="close" label="Do not reply" onClick={onDropReply} />
        </div>
      )}
      <textarea
        ref={input}
        rows={1}
        dir="auto"
        aria-label="Message"
        placeholder={`Message ${stream}`}
        onKeyDown={(event) => onTextKey(event, onDropReply)}
      />
      <Button kind="primary" icon="send" label="Send" />
    </form>
  );
}
