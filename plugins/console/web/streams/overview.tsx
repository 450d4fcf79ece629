import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { StreamInfo } from '../lib/api.js';
import { type Loaded, useLoad } from '../lib/load.js';
import { href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { plural } from '../lib/text.js';
import { formatDate, today } from '../lib/time.js';
import { signInHref } from '../shell/sign-in.js';
import { Await, Empty } from '../ui/feedback.js';
import { Icon } from '../ui/icon.js';
import { Page } from '../ui/page.js';
import { heatOf, monthToShow } from './calendar.js';
import { kindOf } from './kinds.js';

/** Each card costs two requests. */
const MAX_CARDS = 24;

function StreamCard({ stream }: { stream: StreamInfo }): VNode {
  const source = useSession().client.stream(stream.name);
  const kind = kindOf(stream);
  const { value } = useLoad(async () => {
    const months = await source.months();
    const month = await source.month(monthToShow(months, today(stream.time_zone)));
    return { month, total: months.reduce((sum, { count }) => sum + count, 0) };
  }, [stream.name, stream.seq]);
  const heat = heatOf(value?.month.days ?? []);
  return (
    <a class="card stream-card" href={href(['streams', stream.name])}>
      <div class="row">
        <span class="emblem">
          <Icon name={kind.icon} />
        </span>
        <div class="grow">
          <h2 class="clipped">{stream.name}</h2>
          <small>
            {kind.title} · {stream.time_zone}
          </small>
        </div>
      </div>
      <div class="strip" aria-hidden="true">
        {value?.month.days.map((day) => (
          <span class={heat(day)} />
        ))}
      </div>
      <div class="row spread">
        <small>{value ? formatDate(value.month.month, 'shortMonth') : '…'}</small>
        <small>{value && `${plural(value.total, ...kind.nouns)} in all`}</small>
      </div>
      <span class="invitation">
        {kind.invitation} <Icon name="right" />
      </span>
    </a>
  );
}

function Cards({ streams }: { streams: StreamInfo[] }): VNode {
  const { me } = useSession();
  const [filter, setFilter] = useState('');
  if (streams.length === 0) {
    return (
      <Empty icon="home" title="No streams to show">
        {me.role === 'admin' ? (
          <p>
            <a href="#/admin/new">Create a stream</a>, or list one in the config. A relay needs a linked
            storage for that.
          </p>
        ) : (
          <p>
            <a href={signInHref()}>Sign in</a> to see private streams, or as admin to create one.
          </p>
        )}
      </Empty>
    );
  }
  const matching = streams.filter(({ name }) => name.toLowerCase().includes(filter.toLowerCase()));
  return (
    <>
      {streams.length > MAX_CARDS && (
        <input
          type="search"
          aria-label="Filter streams"
          placeholder={`Filter ${plural(streams.length, 'stream')} by name`}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      )}
      <div class="cards">
        {matching.slice(0, MAX_CARDS).map((stream) => (
          <StreamCard key={stream.name} stream={stream} />
        ))}
      </div>
      {matching.length > MAX_CARDS && (
        <p class="muted">Filter to find the other {matching.length - MAX_CARDS}.</p>
      )}
    </>
  );
}

export function Overview({ streams }: { streams: Loaded<StreamInfo[]> }): VNode {
  return (
    <Page title="Overview" lead="Each stream is live, and filed by day and month.">
      <Await loaded={streams}>{(all) => <Cards streams={all} />}</Await>
    </Page>
  );
}
