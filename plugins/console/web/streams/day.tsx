import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { BOOKING, type Entry, type StreamInfo } from '../lib/api.js';
import { useMonthUpdates } from '../lib/live.js';
import { useLoad } from '../lib/load.js';
import { amend, href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { nameOf } from '../lib/text.js';
import { addDays, formatDate, formatSpan, today, validDate } from '../lib/time.js';
import { Button } from '../ui/controls.js';
import { Await, Badge, Empty } from '../ui/feedback.js';
import { FieldList } from '../ui/page.js';
import { kindOf, type StreamProps } from './kinds.js';

const PAGE_SIZE = 200;
/** How far into a day an entry from a link is looked for. */
const SEARCHED_PAGES = 50;

function EntryRow({
  stream,
  entry,
  isTarget,
}: {
  stream: StreamInfo;
  entry: Entry;
  isTarget: boolean;
}): VNode {
  const ref = useRef<HTMLLIElement>(null);
  useEffect(() => void (isTarget && ref.current!.scrollIntoView({ block: 'center' })), [isTarget]);
  const isBooking = stream.agenda === BOOKING;
  const { busy, ...others } = entry.data;
  const isBusyTime = isBooking && busy === true;
  return (
    <li ref={ref} class={`entry ${isTarget ? 'target' : ''}`}>
      <time>{formatSpan(entry.start_time, entry.end_time, 'clock', stream.time_zone)}</time>
      <div class="grow">
        <div class="row wrap">
          <strong>{isBusyTime ? 'Busy' : nameOf(entry.ucwid)}</strong>
          {entry.state === 'proposed' && <Badge tone="warn">Awaiting approval</Badge>}
        </div>
        <FieldList fields={isBooking ? others : entry.data} />
      </div>
      {isBooking && !isBusyTime && <a href={href(['booking', stream.name, entry.id])}>Manage</a>}
    </li>
  );
}

function Entries({ stream, date, target }: { stream: StreamInfo; date: string; target?: string }): VNode {
  const source = useSession().client.stream(stream.name);
  /** Of the pages up to the one that is shown. Null until the reader turns a page. */
  const [cursors, setCursors] = useState<string[] | null>(null);
  const loaded = useLoad(async () => {
    const { days } = await source.month(date.slice(0, 7));
    const range = { from: date, to: addDays(date, 1), state: 'all', limit: PAGE_SIZE } as const;
    for (const trail = [...(cursors ?? [])]; ;) {
      const page = await source.page({ ...range, cursor: trail.at(-1) });
      const isSought = target && !cursors && !page.entries.some(({ id }) => id === target);
      if (!isSought || !page.next || trail.length === SEARCHED_PAGES)
        return { ...page, trail, summary: days.find((day) => day.date === date)?.summary };
      trail.push(page.next);
    }
  }, [cursors]);
  useMonthUpdates(stream.name, loaded.reload);
  const kind = kindOf(stream);
  return (
    <Await loaded={loaded}>
      {({ entries, next, trail, summary }) => (
        <>
          {summary && stream.agenda !== BOOKING && (
            <section class="card summary" aria-label="Summary">
              <FieldList fields={summary} />
            </section>
          )}
          {entries.length === 0 ? (
            <Empty icon={kind.icon} title={`No ${kind.nouns[1]} on this day`}>
              <p>
                The{' '}
                <a href={href(['streams', stream.name, 'calendar'], { month: date.slice(0, 7) })}>calendar</a>{' '}
                shows which days have some.
              </p>
            </Empty>
          ) : (
            <ol class="card rows">
              {entries.map((entry) => (
                <EntryRow key={entry.id} stream={stream} entry={entry} isTarget={entry.id === target} />
              ))}
            </ol>
          )}
          <div class="row">
            {trail.length > 0 && <Button onClick={() => setCursors(trail.slice(0, -1))}>Earlier</Button>}
            {next && <Button onClick={() => setCursors([...trail, next])}>Later</Button>}
          </div>
        </>
      )}
    </Await>
  );
}

/** One day of any agenda: its summary, and its entries with whatever fields they have. */
export function DayView({ stream, query }: StreamProps): VNode {
  const date = validDate(query.date) ?? today(stream.time_zone);
  const turn = (days: number): void => amend({ date: addDays(date, days), entry: undefined });
  return (
    <div class="page">
      <header class="row">
        <h2 class="grow">{formatDate(date, 'day')}</h2>
        <Button icon="left" label="Previous day" onClick={() => turn(-1)} />
        <Button icon="right" label="Next day" onClick={() => turn(1)} />
      </header>
      <Entries key={`${date} ${query.entry}`} stream={stream} date={date} target={query.entry} />
    </div>
  );
}
