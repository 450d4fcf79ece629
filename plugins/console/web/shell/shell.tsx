import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { NewStream } from '../admin/new-stream.js';
import { Proposals } from '../admin/proposals.js';
import { Requests } from '../admin/requests.js';
import { ServerStatus } from '../admin/status.js';
import { type StreamInfo, TmdError } from '../lib/api.js';
import { usePolling } from '../lib/live.js';
import { type Loaded, useLoad } from '../lib/load.js';
import type { Route } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { Overview } from '../streams/overview.js';
import { Search } from '../streams/search.js';
import { StreamPage } from '../streams/stream-page.js';
import { Button } from '../ui/controls.js';
import { Await, Notice } from '../ui/feedback.js';
import { NotFound } from '../ui/page.js';
import { OfflineNotice } from './offline.js';
import { Brand, Sidebar } from './sidebar.js';
import { Gate, SignInPage } from './sign-in.js';

const STREAMS_POLL_MS = 30_000;

function View({ route: { steps, query }, streams }: { route: Route; streams: Loaded<StreamInfo[]> }): VNode {
  const [first, name, tab] = steps;
  if (first === 'streams' && name)
    return <StreamPage key={name} name={name} tab={tab} query={query} onRemoved={streams.reload} />;
  const list = streams.value ?? [];
  switch (steps.join('/')) {
    case '':
      return <Overview streams={streams} />;
    case 'search':
      return <Search streams={list} query={query} />;
    case 'sign-in':
      return <SignInPage query={query} />;
    case 'admin/proposals':
      return (
        <Gate role="moderator" to="decide on proposals">
          <Await loaded={streams}>{(all) => <Proposals streams={all} />}</Await>
        </Gate>
      );
    case 'admin/requests':
      return (
        <Gate role="admin" to="see planned and refused requests">
          <Await loaded={streams}>{(all) => <Requests streams={all} query={query} />}</Await>
        </Gate>
      );
    case 'admin/status':
      return (
        <Gate role="admin" to="see the server's status">
          <ServerStatus />
        </Gate>
      );
    case 'admin/new':
      return (
        <Gate role="admin" to="create a stream">
          <NewStream onCreated={streams.reload} />
        </Gate>
      );
    default:
      return <NotFound />;
  }
}

export function Shell({ route }: { route: Route }): VNode {
  const { client, me, refusal, signIn } = useSession();
  const [isMenuOpen, setMenuOpen] = useState(false);
  const main = useRef<HTMLElement>(null);
  const streams = useLoad(async () => {
    const all = await client.streams().catch(async (error) => {
      // A relay with no storage lacks the route.
      if (TmdError.is(error) && error.code === 'NOT_FOUND') return [];
      // The token has run out since the connection was made.
      if (TmdError.is(error) && error.code === 'UNAUTHORIZED' && me.ucwid) await signIn({}, error.message);
      throw error;
    });
    return all.filter(({ name }) => !name.endsWith('*')).sort((a, b) => a.name.localeCompare(b.name));
  }, []);
  usePolling(streams.reload, STREAMS_POLL_MS);
  const path = route.steps.join('/');
  useEffect(() => {
    setMenuOpen(false);
    main.current!.scrollTo(0, 0);
    if (streams.value) streams.reload();
  }, [path]);

  return (
    <div class={`shell ${isMenuOpen ? 'menu-open' : ''}`}>
      <button class="skip button" onClick={() => main.current!.focus()}>
        Skip to content
      </button>
      <header class="top-bar">
        <Brand />
        <Button
          kind="quiet"
          icon={isMenuOpen ? 'close' : 'menu'}
          label="Menu"
          onClick={() => setMenuOpen(!isMenuOpen)}
        />
      </header>
      <Sidebar route={route} streams={streams.value ?? []} onNavigate={() => setMenuOpen(false)} />
      <main ref={main} tabIndex={-1}>
        <OfflineNotice />
        <Notice tone="warn">{refusal && `You are signed out. ${refusal}`}</Notice>
        <View route={route} streams={streams} />
      </main>
    </div>
  );
}
