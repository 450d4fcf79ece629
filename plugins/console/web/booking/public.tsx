import type { ComponentChildren, VNode } from 'preact';
import { BASE, BOOKING, TmdError } from '../lib/api.js';
import { useLoad } from '../lib/load.js';
import { href, type Route, useTitle } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { OfflineNotice } from '../shell/offline.js';
import { Brand } from '../shell/sidebar.js';
import { Gate } from '../shell/sign-in.js';
import type { StreamProps } from '../streams/kinds.js';
import { CopyField } from '../ui/controls.js';
import { Await } from '../ui/feedback.js';
import { NotFound } from '../ui/page.js';
import { Book } from './book.js';

/** A page for the public, without the console around it. */
export function PublicPage({
  stream,
  title,
  children,
}: {
  stream: string;
  title: string;
  children: ComponentChildren;
}): VNode {
  const { me } = useSession();
  useTitle(`${title} · ${stream}`);
  return (
    <main class="public">
      <OfflineNotice />
      <header>
        <p class="caption">{stream}</p>
        <h1>{title}</h1>
      </header>
      <section class="card stack">{children}</section>
      <footer class="stack tight">
        {me.ucwid && <a href={href(['streams', stream, 'calendar'])}>Back to the calendar</a>}
        <Brand />
      </footer>
    </main>
  );
}

export function PublicBooking({ name, query }: { name: string; query: Route['query'] }): VNode {
  const { client, me } = useSession();
  const info = useLoad(() => client.stream(name).info(), [name]);
  const needsSignIn = TmdError.is(info.error) && info.error.code === 'UNAUTHORIZED' && me.role === 'guest';
  return (
    <PublicPage stream={name} title="Book a time">
      {needsSignIn ? (
        <Gate role="member" to="book" />
      ) : (
        <Await loaded={info}>
          {(stream) => (stream.agenda === BOOKING ? <Book stream={stream} query={query} /> : <NotFound />)}
        </Await>
      )}
    </PublicPage>
  );
}

export function BookingTab({ stream, query }: StreamProps): VNode {
  const hint =
    stream.access.write === 'guest'
      ? 'Anyone with this link can book, without signing in.'
      : 'People have to sign in to book.';
  return (
    <div class="page slim">
      <section class="card">
        <Book stream={stream} query={query} />
      </section>
      <section class="card">
        <CopyField label="Booking page to share" value={BASE + href(['book', stream.name])} hint={hint} />
      </section>
    </div>
  );
}
