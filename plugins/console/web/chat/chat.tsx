import type { VNode } from 'preact';
import { useEffect, useMemo, useReducer, useState } from 'preact/hooks';
import { hasRole } from '../lib/api.js';
import { go, href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { messageOf } from '../lib/text.js';
import { validDate } from '../lib/time.js';
import { Join } from '../shell/sign-in.js';
import type { StreamProps } from '../streams/kinds.js';
import { Button } from '../ui/controls.js';
import { Notice, Spinner } from '../ui/feedback.js';
import { Composer } from './composer.js';
import { MessageList } from './message-list.js';
import { useOutgoing } from './outgoing.js';
import { Present } from './present.js';
import { type Message, type Place, Timeline } from './timeline.js';

function useTimeline(name: string, asked: Place): [Timeline, (place: Place) => void] {
  const { client, reconnects } = useSession();
  const [, redraw] = useReducer((count: number) => count + 1, 0);
  const [restart, setRestart] = useState<{ of: Place; place: Place }>();
  const place = restart?.of === asked ? restart.place : asked;
  const reopen = (place: Place): void => setRestart({ of: asked, place });
  const timeline = useMemo(
    () => new Timeline(client.stream(name), () => redraw(undefined), reopen),
    [client, place],
  );
  useEffect(() => {
    void timeline.open(place);
    return () => timeline.close();
  }, [timeline]);
  useEffect(() => void (timeline.error && reopen({ ...place })), [reconnects]);
  return [timeline, reopen];
}

export function Chat({ stream, query }: StreamProps): VNode {
  const { me } = useSession();
  const date = validDate(query.date);
  const asked = useMemo(() => ({ from: date, id: query.entry }), [date, query.entry]);
  const [timeline, reopen] = useTimeline(stream.name, asked);
  // The subscription brings it too, but perhaps a moment after its stand-in has gone.
  const outgoing = useOutgoing(stream.name, (entry) => {
    if (entry.data.text && !timeline.get(entry.id)) timeline.apply({ seq: 0, op: entry.state, entry });
  });
  const [replyTo, setReplyTo] = useState<Message>();
  const here = ['streams', stream.name];

  function showLatest(): void {
    if (date ?? query.entry) go(href(here));
    else if (timeline.hasNewer) reopen({});
    else timeline.follow();
  }

  function send(text: string): void {
    if (timeline.hasNewer) showLatest();
    else timeline.follow();
    outgoing.send({ text, reply_to: replyTo?.id });
    setReplyTo(undefined);
  }

  return (
    <div class="chat">
      <div class="chat-bar">
        <Present stream={stream.name} />
        <label class="row">
          <small>Jump to</small>
          <input
            type="date"
            defaultValue={date}
            onChange={({ currentTarget: { value } }) => validDate(value) && go(href(here, { date: value }))}
          />
        </label>
      </div>
      {timeline.error && (
        <Notice>
          <span>{messageOf(timeline.error)}</span>
          <Button onClick={() => reopen({ ...asked })}>Try again</Button>
        </Notice>
      )}
      {timeline.isReady ? (
        <MessageList
          stream={stream}
          timeline={timeline}
          outgoing={outgoing}
          marked={query.entry}
          onReply={setReplyTo}
          onLatest={showLatest}
        />
      ) : (
        <div class="grow">{!timeline.error && <Spinner />}</div>
      )}
      <footer class="chat-foot">
        {hasRole(me, stream.access.write) ? (
          <Composer
            stream={stream.name}
            replyTo={replyTo}
            onDropReply={() => setReplyTo(undefined)}
            onSend={send}
          />
        ) : (
          <Join role={stream.access.write} to="write here" />
        )}
      </footer>
    </div>
  );
}
