import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { CHAT, type Entry, LOGGER, type StreamInfo } from '../lib/api.js';
import { watchChanges } from '../lib/live.js';
import { useAction, useLoad } from '../lib/load.js';
import { useSession } from '../lib/session.js';
import { nameOf } from '../lib/text.js';
import { formatSpan } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import { Await, Badge, Empty, Notice, Outcome } from '../ui/feedback.js';
import { Avatar, FieldList, Page } from '../ui/page.js';

const PER_STREAM = 50;
/** Each takes one of the connection's subscriptions. Those with manual approval come first. */
const MAX_STREAMS = 200;

function Proposal({
  stream,
  entry,
  onDecided,
}: {
  stream: StreamInfo;
  entry: Entry;
  onDecided(): void;
}): VNode {
  const source = useSession().client.stream(stream.name);
  const action = useAction();
  const { id, version, ucwid, start_time, end_time, data } = entry;
  const { text, ...others } = data;
  const isChat = stream.agenda === CHAT;
  // With the version that is on the page, an edit made since cannot be accepted unseen.
  const decide = (verb: 'accept' | 'reject') => (): void =>
    action.run((holding) => source[verb](id, { version, ...holding }).finally(onDecided));
  return (
    <li class="proposal">
      <Avatar ucwid={ucwid} />
      <div class="grow stack tight">
        <div class="row wrap">
          <strong>{nameOf(ucwid)}</strong>
          <Badge>{stream.name}</Badge>
          {version > 1 && <Badge tone="warn">Edited</Badge>}
          <small>
            {formatSpan(start_time, end_time, 'moment', stream.time_zone)} ({stream.time_zone})
          </small>
        </div>
        {isChat && (
          <p class="text" dir="auto">
            {String(text)}
          </p>
        )}
        <FieldList fields={isChat ? others : data} />
        <Outcome action={action} />
      </div>
      <div class="row">
        <Button disabled={action.isHeld} onClick={decide('reject')}>
          Reject
        </Button>
        <Button kind="primary" disabled={action.isHeld} onClick={decide('accept')}>
          Accept
        </Button>
      </div>
    </li>
  );
}

export function Proposals({ streams }: { streams: StreamInfo[] }): VNode {
  const { client, reconnects } = useSession();
  const all = streams.filter(({ agenda }) => agenda !== LOGGER);
  const watched = all
    .toSorted((a, b) => Number(b.approval === 'manual') - Number(a.approval === 'manual'))
    .slice(0, MAX_STREAMS);
  const names = watched.map(({ name }) => name);
  /** A stream's queue is read again only once that stream has changed. */
  const queues = useRef(new Map<string, Promise<{ entries: Entry[]; next: string | null }>>()).current;

  const loaded = useLoad(async () => {
    for (const name of names)
      if (!queues.has(name))
        queues.set(name, client.stream(name).page({ state: 'proposed', limit: PER_STREAM }));
    const pages = await Promise.all(names.map((name) => queues.get(name)!)).catch((error) => {
      queues.clear();
      throw error;
    });
    const rows = pages.flatMap(({ entries }, index) =>
      entries.map((entry) => ({ stream: watched[index]!, entry })),
    );
    return {
      rows: rows.sort((a, b) => a.entry.created - b.entry.created),
      hasMore: pages.some(({ next }) => next),
    };
  }, [names]);

  const refresh = (name: string) => (): void => {
    queues.delete(name);
    loaded.reload();
  };
  useEffect(() => {
    const stops = names.map((name) => watchChanges(client.stream(name), refresh(name)));
    return () => stops.forEach((stop) => stop());
  }, [client, reconnects, names.join()]);

  return (
    <Page title="Proposals" lead="What waits for a moderator, oldest first.">
      <Notice tone="warn">
        {all.length > MAX_STREAMS && `This covers ${MAX_STREAMS} of the ${all.length} streams.`}
      </Notice>
      <Await loaded={loaded} keep>
        {({ rows, hasMore }) =>
          rows.length === 0 ? (
            <Empty icon="check" title="Nothing is waiting">
              <p>Messages and bookings in streams with manual approval appear here as they arrive.</p>
            </Empty>
          ) : (
            <>
              <ol class="card rows">
                {rows.map(({ stream, entry }) => (
                  <Proposal
                    key={`${stream.name}/${entry.id}`}
                    stream={stream}
                    entry={entry}
                    onDecided={refresh(stream.name)}
                  />
                ))}
              </ol>
              {hasMore && <p class="muted">More follow as you decide on these.</p>}
            </>
          )
        }
      </Await>
    </Page>
  );
}
