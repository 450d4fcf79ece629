import type { VNode } from 'preact';
import { Hours } from '../admin/hours.js';
import { StreamSettings } from '../admin/stream-settings.js';
import { BookingTab } from '../booking/public.js';
import { Chat } from '../chat/chat.js';
import { BOOKING, CHAT, LOGGER, type StreamInfo, TmdError } from '../lib/api.js';
import { useLoad } from '../lib/load.js';
import { href, type Route, useTitle } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { Logger } from '../logger/logger.js';
import { Gate } from '../shell/sign-in.js';
import { Await, Badge } from '../ui/feedback.js';
import { NotFound } from '../ui/page.js';
import { Calendar } from './calendar.js';
import { DayView } from './day.js';
import { kindOf, type StreamProps } from './kinds.js';

const MAIN_VIEWS = new Map<string, [title: string, view: (props: StreamProps) => VNode]>([
  [CHAT, ['Chat', Chat]],
  [BOOKING, ['Book', BookingTab]],
  [LOGGER, ['Plots', Logger]],
]);

interface Props {
  name: string;
  tab: string | undefined;
  query: Route['query'];
  onRemoved(): void;
}

function Tab({ stream, tab, query, onRemoved }: Props & StreamProps): VNode {
  const [, Main = DayView] = MAIN_VIEWS.get(stream.agenda) ?? [];
  switch (tab) {
    case undefined:
      return <Main stream={stream} query={query} />;
    case 'calendar':
      return <Calendar stream={stream} query={query} />;
    case 'day':
      return <DayView stream={stream} query={query} />;
    case 'hours':
      return (
        <Gate role="admin" to="change the hours">
          <Hours stream={stream} query={query} />
        </Gate>
      );
    case 'settings':
      return (
        <Gate role="admin" to="manage this stream">
          <StreamSettings stream={stream} onRemoved={onRemoved} />
        </Gate>
      );
    default:
      return <NotFound />;
  }
}

function Header({ stream, tab }: { stream: StreamInfo; tab: string | undefined }): VNode {
  const { me } = useSession();
  const [mainTitle] = MAIN_VIEWS.get(stream.agenda) ?? [];
  const current = tab === 'day' ? mainTitle && 'calendar' : tab;
  const link = (title: string, ...step: string[]): VNode => (
    <a href={href(['streams', stream.name, ...step])} aria-current={step[0] === current ? 'page' : undefined}>
      {title}
    </a>
  );
  return (
    <header class="stream-header">
      <div class="row wrap">
        <h1 class="clipped">{stream.name}</h1>
        <Badge>{kindOf(stream).title}</Badge>
        <Badge>{stream.time_zone}</Badge>
        {stream.approval === 'manual' && <Badge tone="warn">Moderated</Badge>}
      </div>
      <nav class="tabs" aria-label="Views of this stream">
        {link(mainTitle ?? 'Day')}
        {link('Calendar', 'calendar')}
        {me.role === 'admin' && link('Hours', 'hours')}
        {me.role === 'admin' && link('Settings', 'settings')}
      </nav>
    </header>
  );
}

export function StreamPage(props: Props): VNode {
  const { client, me } = useSession();
  const info = useLoad(() => client.stream(props.name).info(), [props.name]);
  useTitle(props.name);
  const code = TmdError.is(info.error) && info.error.code;
  if (code === 'NOT_FOUND') return <NotFound />;
  if (code === 'UNAUTHORIZED' && me.role === 'guest') return <Gate role="member" to="read this stream" />;
  return (
    <Await loaded={info}>
      {(stream) => (
        <>
          <Header stream={stream} tab={props.tab} />
          <Tab {...props} stream={stream} />
        </>
      )}
    </Await>
  );
}
