import type { ComponentChildren, VNode } from 'preact';
import { pathOf, type Plan, type Refusal, type StreamInfo } from '../lib/api.js';
import { usePolling } from '../lib/live.js';
import { useAction, useLoad } from '../lib/load.js';
import { amend, type Route } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { describe, nameOf } from '../lib/text.js';
import { format, OWN_ZONE } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import { Await, Badge, Notice } from '../ui/feedback.js';
import { Page } from '../ui/page.js';

const POLL_MS = 10_000;
/** Each costs two requests. Any other can be chosen by name. */
const MAX_STREAMS = 25;
const MAX_ROWS = 200;

type In<Item> = Item & { stream: string };

function Request({
  request,
  time,
  children,
}: {
  request: In<Plan | Refusal>;
  time: number;
  children: ComponentChildren;
}): VNode {
  return (
    <li class="row">
      <div class="grow stack tight">
        <div class="row wrap">
          <strong>{nameOf(request.ucwid)}</strong>
          <Badge>{request.stream}</Badge>
          <Badge>{request.topic}</Badge>
          <small>{format(time, 'moment', OWN_ZONE)}</small>
        </div>
        {'error' in request && <p>{request.error.message}</p>}
        <small class="code">
          {describe({ ...(request._tracking && { id: request._tracking }), ...request.slot_req })}
        </small>
      </div>
      {children}
    </li>
  );
}

export function Requests({ streams, query }: { streams: StreamInfo[]; query: Route['query'] }): VNode {
  const { client } = useSession();
  const names = query.stream ? [query.stream] : streams.slice(0, MAX_STREAMS).map(({ name }) => name);
  const action = useAction();

  async function gather<Item>(list: 'planned' | 'refused'): Promise<In<Item>[]> {
    const ofStream = async (stream: string): Promise<In<Item>[]> =>
      (await client.request<Record<string, Item[]>>('GET', pathOf(stream, list)))[list]!.map((item) => ({
        ...item,
        stream,
      }));
    return (await Promise.all(names.map(ofStream))).flat();
  }
  const loaded = useLoad(() => Promise.all([gather<Plan>('planned'), gather<Refusal>('refused')]), [names]);
  usePolling(loaded.reload, POLL_MS);
  const cancel = ({ stream, id }: In<Plan>): void =>
    action.run(() => client.request('DELETE', pathOf(stream, 'planned', id)).finally(loaded.reload));

  return (
    <Page
      title="Requests"
      lead={`Those that will run later, and those that were refused. Times are in ${OWN_ZONE}.`}
    >
      <select
        class="fitted"
        aria-label="Stream"
        value={query.stream ?? ''}
        onChange={(event) => amend({ stream: event.currentTarget.value || undefined })}
      >
        <option value="">
          {streams.length > MAX_STREAMS ? `The first ${MAX_STREAMS} streams` : 'All streams'}
        </option>
        {streams.map(({ name }) => (
          <option key={name}>{name}</option>
        ))}
      </select>
      <Notice>{action.error}</Notice>
      <Await loaded={loaded}>
        {([planned, refused]) => (
          <>
            <h2>Planned ({planned.length})</h2>
            <ol class="card rows">
              {planned.length === 0 && (
                <li class="muted">
                  None. A request with a future <code>at</code> waits here until its time.
                </li>
              )}
              {planned
                .toSorted((a, b) => a.at - b.at)
                .slice(0, MAX_ROWS)
                .map((plan) => (
                  <Request key={plan.id} request={plan} time={plan.at}>
                    <Button onClick={() => cancel(plan)}>Cancel</Button>
                  </Request>
                ))}
            </ol>
            <h2>Refused ({refused.length})</h2>
            <ol class="card rows">
              {refused.length === 0 && (
                <li class="muted">None. Requests with no usable date or no slot are listed here.</li>
              )}
              {refused
                .toSorted((a, b) => b.time - a.time)
                .slice(0, MAX_ROWS)
                .map((refusal) => (
                  <Request request={refusal} time={refusal.time}>
                    <Badge tone="bad">{refusal.error.code}</Badge>
                  </Request>
                ))}
            </ol>
            {Math.max(planned.length, refused.length) > MAX_ROWS && (
              <p class="muted">Each list shows {MAX_ROWS} at most.</p>
            )}
          </>
        )}
      </Await>
    </Page>
  );
}
