import type { VNode } from 'preact';
import { hasRole, type StreamInfo } from '../lib/api.js';
import { href, type Route } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { nameOf, plural } from '../lib/text.js';
import { kindOf } from '../streams/kinds.js';
import { Button } from '../ui/controls.js';
import { Icon, type IconName } from '../ui/icon.js';
import { Avatar } from '../ui/page.js';
import { signInHref } from './sign-in.js';

const LISTED_STREAMS = 50;

export function Brand(): VNode {
  return (
    <a class="brand" href="#/">
      <img src="console/icon.svg" alt="" width={26} height={26} />
      tmd
    </a>
  );
}

function Account(): VNode {
  const { me, signIn } = useSession();
  if (!me.ucwid) {
    return (
      <a class="button" href={signInHref()}>
        Sign in
      </a>
    );
  }
  return (
    <div class="account">
      <Avatar ucwid={me.ucwid} />
      <div class="grow">
        <strong class="clipped">{nameOf(me.ucwid)}</strong>
        <small>{me.role}</small>
      </div>
      <Button kind="quiet" icon="leave" label="Sign out" onClick={() => void signIn({})} />
    </div>
  );
}

interface Props {
  route: Route;
  streams: StreamInfo[];
  onNavigate(): void;
}

export function Sidebar({ route, streams, onNavigate }: Props): VNode {
  const { me } = useSession();
  const here = href(route.steps.slice(0, 2));
  const item = (steps: string[], icon: IconName, text: string): VNode => (
    <a
      key={href(steps)}
      href={href(steps)}
      aria-current={href(steps) === here ? 'page' : undefined}
      onClick={onNavigate}
    >
      <Icon name={icon} />
      <span class="clipped">{text}</span>
    </a>
  );
  return (
    <aside class="sidebar">
      <Brand />
      <nav aria-label="Main">
        {item([], 'home', 'Overview')}
        {item(['search'], 'search', 'Search')}
        <p class="caption">Streams</p>
        {streams
          .slice(0, LISTED_STREAMS)
          .map((stream) => item(['streams', stream.name], kindOf(stream).icon, stream.name))}
        {streams.length > LISTED_STREAMS && (
          <a href="#/">{plural(streams.length - LISTED_STREAMS, 'other')}</a>
        )}
        {me.role === 'admin' && item(['admin', 'new'], 'plus', 'New stream')}
        <p class="caption">Manage</p>
        {hasRole(me, 'moderator') && item(['admin', 'proposals'], 'inbox', 'Proposals')}
        {me.role === 'admin' && item(['admin', 'requests'], 'clock', 'Requests')}
        {me.role === 'admin'
          ? item(['admin', 'status'], 'server', 'Status')
          : item(['admin', 'status'], 'lock', 'Admin')}
      </nav>
      <Account />
    </aside>
  );
}
