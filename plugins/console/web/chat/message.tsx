import type { VNode } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { hasRole, type StreamInfo } from '../lib/api.js';
import { watchChanges } from '../lib/live.js';
import { useAction, useLoad } from '../lib/load.js';
import { href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { nameOf } from '../lib/text.js';
import { format } from '../lib/time.js';
import { Button, Form } from '../ui/controls.js';
import { Confirm } from '../ui/dialog.js';
import { Badge } from '../ui/feedback.js';
import { Icon } from '../ui/icon.js';
import { Avatar } from '../ui/page.js';
import { onTextKey } from './composer.js';
import type { Outgoing, Unsent } from './outgoing.js';
import type { Message } from './timeline.js';

/** Only web addresses become links, without the punctuation that may follow them. */
const WEB_ADDRESS = /(\bhttps?:\/\/[^\s<>"]*[^\s<>".,;:!?')\]])/;

function Text({ text }: { text: string }): VNode {
  const parts = text.split(WEB_ADDRESS).map((part, index) =>
    index % 2 ? (
      <a href={part} target="_blank" rel="noreferrer nofollow">
        {part}
      </a>
    ) : (
      part
    ),
  );
  return (
    <p class="text" dir="auto">
      {parts}
    </p>
  );
}

function Quote({ stream, id, known }: { stream: string; id: string; known: Message | undefined }): VNode {
  const source = useSession().client.stream<Message['data']>(stream);
  const fetched = useLoad(async () => (known ? undefined : source.get(id)), [id, !known]);
  useEffect(() => {
    if (known) return;
    // The timeline reports only on messages that it holds.
    return watchChanges(source, (change) => (!change || change.entry.id === id) && fetched.reload());
  }, [id, !known]);
  const message = known ?? (fetched.error ? undefined : fetched.value);
  return (
    <a class="quote" href={message && href(['streams', stream], { entry: id })}>
      <Icon name="reply" />
      {message && <strong class="clipped">{nameOf(message.ucwid)}</strong>}
      <span class="clipped">
        {message?.data.text ?? (fetched.error ? 'A message that is no longer here' : '…')}
      </span>
    </a>
  );
}

function Editor({ stream, message, onDone }: { stream: string; message: Message; onDone(): void }): VNode {
  const source = useSession().client.stream(stream);
  const action = useAction();
  const input = useRef<HTMLTextAreaElement>(null);
  // The version that the edit began from, so that it cannot overwrite another unseen.
  const [{ id, version, data }] = useState(message);
  useLayoutEffect(() => {
    input.current!.focus();
    input.current!.setSelectionRange(data.text.length, data.text.length);
  }, []);
  return (
    <Form
      action={action}
      class="stack tight"
      onSubmit={({ text }, holding) =>
        source.change(id, { text: text ?? '' }, { version, ...holding }).then(onDone)
      }
    >
      <textarea
        ref={input}
        name="text"
        required
        aria-label="Edit message"
        defaultValue={data.text}
        onKeyDown={(event) => onTextKey(event, onDone)}
      />
      <div class="row">
        <Button kind="primary">Save</Button>
        <Button onClick={onDone}>Cancel</Button>
      </div>
    </Form>
  );
}

interface Props {
  stream: StreamInfo;
  message: Message;
  quoted: Message | undefined;
  /** It goes on from the message above, under that one's heading. */
  isRun: boolean;
  isMarked: boolean;
  onReply(message: Message): void;
}

export function MessageRow({ stream, message, quoted, isRun, isMarked, onReply }: Props): VNode {
  const { client, me } = useSession();
  const [mode, setMode] = useState<'edit' | 'delete'>();
  const { id, ucwid, state, start_time, version, data } = message;
  const mayWrite = hasRole(me, stream.access.write);
  const mayChange = hasRole(me, 'moderator') || (mayWrite && ucwid === me.ucwid);
  // Being accepted takes a version too.
  const isEdited = version > (stream.approval === 'manual' ? 2 : 1);
  const done = (): void => setMode(undefined);
  return (
    <article class={`message ${isRun ? 'run' : ''} ${isMarked ? 'target' : ''}`} data-id={id} tabIndex={-1}>
      {!isRun && <Avatar ucwid={ucwid} />}
      <div class="body">
        {!isRun && (
          <header>
            <strong class="clipped">{nameOf(ucwid)}</strong>
            <time>{format(start_time, 'clock', stream.time_zone)}</time>
          </header>
        )}
        {data.reply_to && <Quote stream={stream.name} id={data.reply_to} known={quoted} />}
        {mode === 'edit' ? (
          <Editor stream={stream.name} message={message} onDone={done} />
        ) : (
          <Text text={data.text} />
        )}
        {state === 'proposed' && <Badge tone="warn">Awaiting approval</Badge>}
        {state === 'published' && isEdited && <small>edited</small>}
      </div>
      {mode !== 'edit' && (mayWrite || mayChange) && (
        <div class="actions">
          {mayWrite && state === 'published' && (
            <Button kind="quiet" icon="reply" label="Reply" onClick={() => onReply(message)} />
          )}
          {mayChange && <Button kind="quiet" icon="edit" label="Edit" onClick={() => setMode('edit')} />}
          {mayChange && <Button kind="quiet" icon="trash" label="Delete" onClick={() => setMode('delete')} />}
        </div>
      )}
      {mode === 'delete' && (
        <Confirm
          title="Delete this message?"
          verb="Delete it"
          onConfirm={(holding) => client.stream(stream.name).drop(id, holding)}
          onClose={done}
        >
          <p>It is erased for everyone, and cannot be brought back.</p>
        </Confirm>
      )}
    </article>
  );
}

export function UnsentRow({
  unsent,
  outgoing,
  isOnline,
}: {
  unsent: Unsent;
  outgoing: Outgoing;
  isOnline: boolean;
}): VNode {
  const { me } = useSession();
  const { id, data, state, error } = unsent;
  const waiting =
    state === 'queued'
      ? 'Held by the server until storage is back'
      : isOnline
        ? 'Sending…'
        : 'Waiting for the connection';
  return (
    <article class="message unsent">
      <Avatar ucwid={me.ucwid} />
      <div class="body">
        <header>
          <strong class="clipped">{nameOf(me.ucwid) || 'You'}</strong>
          {state !== 'failed' && <small>{waiting}</small>}
        </header>
        <Text text={data.text} />
        {state === 'failed' && (
          <div class="row wrap failure" role="alert">
            <span>Not sent. {error}</span>
            <button class="link" onClick={() => outgoing.send(data, id)}>
              Retry
            </button>
            <button class="link" onClick={() => outgoing.forget(id)}>
              Discard
            </button>
          </div>
        )}
      </div>
    </article>
  );
}
