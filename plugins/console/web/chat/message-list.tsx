import { Fragment, type VNode } from 'preact';
import { useLayoutEffect, useMemo } from 'preact/hooks';
import type { StreamInfo } from '../lib/api.js';
import { useSession } from '../lib/session.js';
import { dateAt, formatDate, MINUTE_MS } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import { Empty } from '../ui/feedback.js';
import { MessageRow, UnsentRow } from './message.js';
import type { Outgoing } from './outgoing.js';
import { useScroll } from './scroll.js';
import type { Message, Timeline } from './timeline.js';

/** One person's messages that follow each other within this time share a heading. */
const RUN_MS = 5 * MINUTE_MS;

const dates = new WeakMap<Message, string>();

interface Props {
  stream: StreamInfo;
  timeline: Timeline;
  outgoing: Outgoing;
  /** The id of the message that the address names. */
  marked: string | undefined;
  onReply(message: Message): void;
  onLatest(): void;
}

/** Preact passes over an element that it has seen, so an unchanged row costs nothing. */
function Row(props: Parameters<typeof MessageRow>[0]): VNode {
  return useMemo(() => <MessageRow {...props} />, Object.values(props));
}

/** Up and down go from message to message, so that Tab need not pass through hundreds. */
function moveFocus(event: KeyboardEvent): void {
  const [list, from] = [event.currentTarget as HTMLElement, event.target as HTMLElement];
  const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
  if (!step || from.closest('form')) return;
  event.preventDefault();
  const rows = [...list.querySelectorAll<HTMLElement>('[data-id]')];
  const current = from.closest<HTMLElement>('[data-id]');
  const lastInView = rows.findLast((row) => row.offsetTop < list.scrollTop + list.clientHeight);
  (current ? rows[rows.indexOf(current) + step] : lastInView)?.focus();
}

export function MessageList({ stream, timeline, outgoing, marked, onReply, onLatest }: Props): VNode {
  const { status } = useSession();
  const { ref, isAway, onScroll } = useScroll(timeline);
  const { shown } = timeline;
  const unsent = [...outgoing.unsent.values()].filter(({ id }) => !timeline.get(id));
  // One that the subscription has brought was sent, whatever became of its reply.
  useLayoutEffect(() => {
    for (const id of outgoing.unsent.keys()) if (timeline.get(id)) outgoing.forget(id);
  });

  function dateOf(message: Message): string {
    if (!dates.has(message)) dates.set(message, dateAt(message.start_time, stream.time_zone));
    return dates.get(message)!;
  }

  return (
    <div class="messages-frame">
      <div
        ref={ref}
        class="messages"
        role="log"
        aria-label="Messages"
        aria-live={isAway ? 'off' : 'polite'}
        tabIndex={0}
        onScroll={onScroll}
        onKeyDown={moveFocus}
      >
        <div>
          {shown.length + unsent.length === 0 && (
            <Empty icon="chat" title="No messages yet">
              <p>Write the first one below. Open this page in a second window to see it arrive.</p>
            </Empty>
          )}
          {shown.map((message, index) => {
            const last = shown[index - 1];
            const isNewDay = !last || dateOf(last) !== dateOf(message);
            const { reply_to } = message.data;
            const isRun =
              !isNewDay && last.ucwid === message.ucwid && message.start_time - last.start_time < RUN_MS;
            return (
              <Fragment key={message.id}>
                {isNewDay && <h2 class="day-rule">{formatDate(dateOf(message), 'day')}</h2>}
                <Row
                  stream={stream}
                  message={message}
                  quoted={reply_to ? timeline.get(reply_to) : undefined}
                  isRun={isRun && !reply_to}
                  isMarked={message.id === marked}
                  onReply={onReply}
                />
              </Fragment>
            );
          })}
          {unsent.map((item) => (
            <UnsentRow key={item.id} unsent={item} outgoing={outgoing} isOnline={status === 'online'} />
          ))}
        </div>
      </div>
      {isAway && (
        <div class="to-latest">
          <Button icon="down" onClick={onLatest}>
            Latest
          </Button>
        </div>
      )}
    </div>
  );
}
