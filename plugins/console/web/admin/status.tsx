import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { BASE, TmdError } from '../lib/api.js';
import { usePolling } from '../lib/live.js';
import { useAction, useLoad } from '../lib/load.js';
import { useSession } from '../lib/session.js';
import { plural } from '../lib/text.js';
import { format, OWN_ZONE } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import { Confirm } from '../ui/dialog.js';
import { Await, Badge, Notice } from '../ui/feedback.js';
import { FieldList, Page } from '../ui/page.js';

const POLL_MS = 3000;

export interface ProcessStatus {
  started: number;
  connections: number;
  plugins: { name: string; summary: string }[];
  agendas: { name: string; summary: string }[];
}

interface Publisher {
  name: string;
  lag: number;
  pending_streams: number;
  parked: { error: { message: string } }[];
  error?: string;
}

function PublisherRow({ publisher, onChanged }: { publisher: Publisher; onChanged(): void }): VNode {
  const { client } = useSession();
  const action = useAction();
  const [asking, setAsking] = useState<'reindex' | 'discard'>();
  const { name, lag, pending_streams, parked, error } = publisher;
  const send = (method: string, step: string): Promise<unknown> =>
    client.request(method, `/v1/publishers/${encodeURIComponent(name)}/${step}`).then(onChanged);
  const isBehind = lag + pending_streams > 0;
  return (
    <li class="row wrap">
      <div class="grow stack tight">
        <div class="row wrap">
          <strong>{name}</strong>
          <Badge tone={error ? 'bad' : isBehind ? 'warn' : 'good'}>
            {error ? 'Failing' : isBehind ? 'Catching up' : 'Up to date'}
          </Badge>
          {parked.length > 0 && <Badge tone="bad">{parked.length} parked</Badge>}
        </div>
        {isBehind && (
          <small>
            {plural(lag, 'change')} and {plural(pending_streams, 'stream')} to go
          </small>
        )}
        <Notice>{action.error ?? error ?? parked.at(-1)?.error.message}</Notice>
      </div>
      {parked.length > 0 && (
        <>
          <Button onClick={() => action.run(() => send('POST', 'retry'))}>Retry parked</Button>
          <Button onClick={() => setAsking('discard')}>Discard parked</Button>
        </>
      )}
      <Button onClick={() => setAsking('reindex')}>Reindex</Button>
      {asking === 'discard' && (
        <Confirm
          title={`Discard what ${name} has parked?`}
          verb="Discard it"
          onConfirm={() => send('DELETE', 'parked')}
          onClose={() => setAsking(undefined)}
        >
          <p>Its target goes without those changes until it is reindexed. The streams keep them.</p>
        </Confirm>
      )}
      {asking === 'reindex' && (
        <Confirm
          title={`Reindex ${name}?`}
          verb="Reindex it"
          onConfirm={() => send('POST', 'reindex')}
          onClose={() => setAsking(undefined)}
        >
          <p>Its target is sent everything again, and may be incomplete until that ends.</p>
        </Confirm>
      )}
    </li>
  );
}

function Publishers(): VNode {
  const { client } = useSession();
  const loaded = useLoad(
    () =>
      client.request<{ publishers: Publisher[] }>('GET', '/v1/publishers').catch((error) => {
        if (TmdError.is(error) && error.code === 'NOT_FOUND') return { publishers: [] };
        throw error;
      }),
    [],
  );
  usePolling(loaded.reload, POLL_MS);
  return (
    <Await loaded={loaded}>
      {({ publishers }) => (
        <ul class="card rows">
          {publishers.length === 0 && (
            <li class="muted">None. Add one to the config to feed an index, a webhook or a folder.</li>
          )}
          {publishers.map((publisher) => (
            <PublisherRow key={publisher.name} publisher={publisher} onChanged={loaded.reload} />
          ))}
        </ul>
      )}
    </Await>
  );
}

export function ServerStatus(): VNode {
  const { client, server } = useSession();
  const loaded = useLoad(async () => {
    const status = await client.request<ProcessStatus>('GET', '/v1/status');
    // The client would go on retrying a 503, which here is the answer.
    const ready = await fetch(`${BASE}readyz`);
    const problem: string | undefined = ready.ok ? undefined : (await ready.json()).error.message;
    return { ...status, problem };
  }, []);
  usePolling(loaded.reload, POLL_MS);
  return (
    <Page title="Status">
      <Await loaded={loaded}>
        {({ started, connections, plugins, problem }) => (
          <>
            <section class="card summary" aria-label="Summary">
              <FieldList
                fields={{
                  Server: problem ? 'Not ready' : 'Ready',
                  Connections: connections.toLocaleString(),
                  Version: server.version,
                  Started: format(started, 'moment', OWN_ZONE),
                }}
              />
            </section>
            <Notice>{problem}</Notice>
            <h2>Publishers</h2>
            <Publishers />
            <h2>Plugins</h2>
            <ul class="card rows plugins">
              {plugins.map(({ name, summary }) => (
                <li>
                  <strong>{name}</strong>
                  <span class="muted">
                    {summary?.split('`').map((part, index) => (index % 2 ? <code>{part}</code> : part))}
                  </span>
                </li>
              ))}
            </ul>
          </>
        )}
      </Await>
    </Page>
  );
}
