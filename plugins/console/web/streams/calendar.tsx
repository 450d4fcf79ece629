import type { VNode } from 'preact';
import { BOOKING, type MonthView } from '../lib/api.js';
import { useMonthUpdates } from '../lib/live.js';
import { useLoad } from '../lib/load.js';
import { amend, go, href } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { compact, plural } from '../lib/text.js';
import { formatDate, today, validMonth } from '../lib/time.js';
import { Await } from '../ui/feedback.js';
import { type Cell, MonthGrid } from '../ui/month-grid.js';
import { dayHref, kindOf, type StreamProps } from './kinds.js';

const HEAT_STEPS = 4;

type Day = MonthView['days'][number];
type MonthCount = { month: string; count: number };

/** This month if it holds anything, else the latest earlier one that does, else the first that will. */
export function monthToShow(months: MonthCount[], date: string): string {
  const filled = months.filter(({ count }) => count > 0).map(({ month }) => month);
  return filled.findLast((month) => month <= date) ?? filled[0] ?? date.slice(0, 7);
}

/** How full a day is, as a class: against its free times where it has any, else against the fullest day. */
export function heatOf(days: Day[]): (day: Day) => string {
  const most = Math.max(...days.map(({ count }) => count));
  return ({ count, summary }) => {
    const whole = typeof summary?.free === 'number' && summary.free > 0 ? count + summary.free : most;
    return `heat-${count && Math.ceil((count / whole) * HEAT_STEPS)}`;
  };
}

function MonthList({
  stream,
  months,
  shown,
}: Pick<StreamProps, 'stream'> & { months: MonthCount[]; shown: string }): VNode {
  const filled = months.filter(({ count }) => count > 0).reverse();
  const most = Math.max(...filled.map(({ count }) => count));
  return (
    <nav class="card month-list" aria-label="Months">
      <h2>Months</h2>
      {filled.length === 0 && <p class="muted">Months appear here as {kindOf(stream).nouns[1]} arrive.</p>}
      {filled.map(({ month, count }) => (
        <a
          key={month}
          href={href(['streams', stream.name, 'calendar'], { month })}
          aria-current={month === shown ? 'page' : undefined}
        >
          <span>{formatDate(month, 'shortMonth')}</span>
          <small>{count.toLocaleString()}</small>
          <progress value={count} max={most} aria-hidden="true" />
        </a>
      ))}
    </nav>
  );
}

export function Calendar({ stream, query }: StreamProps): VNode {
  const source = useSession().client.stream(stream.name);
  const asked = validMonth(query.month);
  const now = today(stream.time_zone);
  const loaded = useLoad(async () => {
    const months = await source.months();
    const usual = stream.agenda === BOOKING ? now.slice(0, 7) : monthToShow(months, now);
    return { months, view: await source.month(asked ?? usual) };
  }, [asked]);
  useMonthUpdates(stream.name, loaded.reload);

  function cellOf({ days }: MonthView, date: string): Cell {
    const day = days.find((day) => day.date === date);
    if (!day) return { label: 'loading' };
    const free = stream.agenda === BOOKING && Number(day.summary?.free);
    const detail = free ? `${free} free` : undefined;
    return {
      label: [plural(day.count, ...kindOf(stream).nouns), detail].filter(Boolean).join(', '),
      note: day.count ? compact(day.count) : undefined,
      detail,
      look: heatOf(days)(day),
    };
  }

  return (
    <div class="page">
      <Await loaded={loaded} keep>
        {({ months, view }) => (
          <div class="columns">
            <section class="card stack">
              <MonthGrid
                size="large"
                month={asked ?? view.month}
                today={now}
                cellOf={(date) => cellOf(view, date)}
                onPick={(date) => go(dayHref(stream, date))}
                onMonth={(month) => amend({ month })}
              />
              <small>
                {plural(view.count, ...kindOf(stream).nouns)} in this month. Choose a day to open it.
              </small>
            </section>
            <MonthList stream={stream} months={months} shown={view.month} />
          </div>
        )}
      </Await>
    </div>
  );
}
