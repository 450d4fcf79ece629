import type { VNode } from 'preact';
import { useEffect, useErrorBoundary, useRef, useState } from 'preact/hooks';
import { ManageBooking } from '../booking/manage.js';
import { PublicBooking } from '../booking/public.js';
import { BASE, type Client, connect, type Identity, type ServerInfo, TmdError } from '../lib/api.js';
import {
  broughtCredentials,
  type Credentials,
  keepCredentials,
  keptCredentials,
} from '../lib/credentials.js';
import { useRoute } from '../lib/route.js';
import { type Session, SessionContext } from '../lib/session.js';
import { messageOf } from '../lib/text.js';
import { Empty, Spinner } from '../ui/feedback.js';
import { Shell } from './shell.js';

const MAX_BACKOFF_MS = 3000;

async function describeServer(): Promise<ServerInfo> {
  const response = await fetch(`${BASE}v1/server`);
  if (response.status === 404)
    throw new Error('The console needs the plugin http-api. Add it to the config.');
  if (!response.ok) throw new Error(`It answered with HTTP status ${response.status}. Reload to try again.`);
  return response.json();
}

/** Keeps one client, and replaces it when someone signs in or out. */
function useConnection(): Session | Error | undefined {
  const [session, setSession] = useState<Session | Error>();
  const current = useRef<Client>(null);

  async function open(server: ServerInfo, credentials: Credentials, refusal?: string): Promise<void> {
    // Headers could not carry anything else.
    if (/[^ -~]/.test(credentials.token ?? '')) throw new TmdError('UNAUTHORIZED', 'The token is not valid.');
    const client = connect(BASE, { ...credentials, topics: server.topics, maxBackoffMs: MAX_BACKOFF_MS });
    const isSignedIn = Boolean(credentials.token ?? credentials.ucwid);
    client.on('error', (error) => {
      if (current.current !== client) return;
      if (client.status === 'closed' && isSignedIn) open(server, {}, error.message).catch(setSession);
      else console.error(error);
    });
    const identify = (): Promise<Identity> => client.request('GET', '/v1/me');
    // Signing out asks nothing of the server, so it works offline too.
    let me: Identity = { ucwid: '', role: 'guest' };
    try {
      if (isSignedIn) me = await identify();
    } catch (error) {
      client.close();
      throw error;
    }
    const before = current.current;
    current.current = client;
    keepCredentials(credentials);
    let reconnects = 0;
    const show = (): void =>
      setSession({
        server,
        client,
        me,
        status: client.status,
        reconnects,
        refusal,
        signIn: (next, why) => open(server, next, why),
      });
    // A visitor who writes where guests may is given a name, and with it can edit what they wrote.
    client.on('guest_token', (token) => {
      keepCredentials({ token });
      identify().then((named) => {
        me = named;
        if (current.current === client) show();
      }, console.error);
    });
    let wasOffline = client.status === 'offline';
    client.on('status', (status) => {
      if (status === 'closed') return;
      if (status === 'online' && wasOffline) reconnects++;
      wasOffline = status === 'offline';
      show();
    });
    show();
    // The views let go of it first.
    setTimeout(() => before?.close());
  }

  async function start(): Promise<void> {
    const brought = broughtCredentials();
    const server = await describeServer();
    const enter = (credentials: Credentials): Promise<void> =>
      open(server, credentials).catch((error) => {
        if (TmdError.is(error) && error.code === 'UNAVAILABLE') throw error;
        return open(server, {}, messageOf(error));
      });
    addEventListener('hashchange', () => {
      const credentials = broughtCredentials();
      if (credentials) enter(credentials).catch(setSession);
    });
    await enter(brought ?? keptCredentials(server.sign_in === 'name'));
  }

  useEffect(() => void start().catch(setSession), []);
  return session;
}

function Views(): VNode {
  const route = useRoute();
  const [view, stream, id] = route.steps;
  if (view === 'book' && stream) return <PublicBooking key={stream} name={stream} query={route.query} />;
  if (view === 'booking' && stream && id)
    return (
      <ManageBooking key={`${stream}/${id}/${route.query.key}`} name={stream} id={id} query={route.query} />
    );
  return <Shell route={route} />;
}

export function Root(): VNode {
  const session = useConnection();
  const [fault] = useErrorBoundary((error) => reportError(error));
  if (!session) return <Spinner />;
  if (fault || session instanceof Error) {
    return (
      <Empty icon="alert" title={fault ? 'This page has failed' : 'The server cannot be reached'}>
        <p>{messageOf(fault ?? session)}</p>
        <a href={BASE}>Start again</a>
      </Empty>
    );
  }
  return (
    <SessionContext.Provider value={session}>
      {/* Nothing that one user has loaded is left for the next. */}
      <Views key={session.client} />
    </SessionContext.Provider>
  );
}
