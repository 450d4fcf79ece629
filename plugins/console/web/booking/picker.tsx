import type { ComponentChildren, VNode } from 'preact';
import { type Client, pathOf } from '../lib/api.js';
import { useMonthUpdates } from '../lib/live.js';
import { useLoad } from '../lib/load.js';
import { amend, type Route } from '../lib/route.js';
import { plural } from '../lib/text.js';
import {
  addMonths,
  dateAt,
  DAY_MS,
  format,
  formatDate,
  offsetAt,
  OWN_ZONE,
  today,
  validDate,
  validMonth,
  validZone,
} from '../lib/time.js';
import { Field, ZoneSelect } from '../ui/controls.js';
import { Await, Notice } from '../ui/feedback.js';
import { MonthGrid } from '../ui/month-grid.js';

/** With no month chosen, the first free time is looked for in this many months. */
const SEARCHED_MONTHS = 12;

export interface FreeTime {
  start_time: number;
  end_time: number;
  seats: number;
}

interface Availability {
  free: FreeTime[];
  duration_minutes: number[];
  limit_reached?: boolean;
}

export function zoneIn(query: Route['query']): string {
  return validZone(query.zone) ?? OWN_ZONE;
}

interface Props {
  /** Whose free times these are. */
  client: Client;
  stream: string;
  query: Route['query'];
  /** The id of the booking that is to move. */
  moving?: string;
  chosen: FreeTime | undefined;
  onChoose(time: FreeTime): void;
  /** Takes the place of the times once one is chosen. */
  children(time: FreeTime, isGone: boolean): ComponentChildren;
}

function Times({
  times,
  zone,
  onChoose,
}: {
  times: FreeTime[];
  zone: string;
  onChoose(time: FreeTime): void;
}): VNode {
  // On the night that clocks go back, two times can read the same.
  const showsOffset = new Set(times.map(({ start_time }) => offsetAt(start_time, zone))).size > 1;
  return (
    <div class="times" role="group" aria-label="Free times">
      {times.map((time) => (
        <button key={time.start_time} class="button" onClick={() => onChoose(time)}>
          {format(time.start_time, 'clock', zone)}
          {showsOffset && <small>{offsetAt(time.start_time, zone)}</small>}
          {time.seats > 1 && <small>{time.seats} seats</small>}
        </button>
      ))}
    </div>
  );
}

/** A month of free times, by the days of the visitor's zone. */
export function Picker({ client, stream, query, moving, chosen, onChoose, children }: Props): VNode {
  const zone = zoneIn(query);
  const asked = validMonth(query.month);

  async function freeIn(
    month: string,
  ): Promise<Availability & { month: string; byDate: Map<string, FreeTime[]> }> {
    // A day more at each end covers the month in every zone.
    const [from, to] = [Date.parse(month) - DAY_MS, Date.parse(addMonths(month, 1)) + DAY_MS];
    const answer = await client.request<Availability>('GET', pathOf(stream, 'availability'), {
      query: { from, to, moving, duration_minutes: query.minutes },
    });
    const byDate = new Map<string, FreeTime[]>();
    for (const time of answer.free) {
      const date = dateAt(time.start_time, zone);
      if (date.startsWith(month)) (byDate.get(date) ?? byDate.set(date, []).get(date)!).push(time);
    }
    return { ...answer, month, byDate };
  }

  const loaded = useLoad(async () => {
    const first = await freeIn(asked ?? today(zone).slice(0, 7));
    if (asked || first.limit_reached) return first;
    let found = first;
    for (let ahead = 1; found.byDate.size === 0 && ahead <= SEARCHED_MONTHS; ahead++)
      found = await freeIn(addMonths(first.month, ahead));
    return found.byDate.size > 0 ? found : first;
  }, [asked, zone, query.minutes]);
  useMonthUpdates(stream, loaded.reload);

  return (
    <Await loaded={loaded} keep>
      {({ month, byDate, free, duration_minutes, limit_reached }) => {
        const date = validDate(query.date) ?? [...byDate.keys()][0];
        const times = byDate.get(date ?? '') ?? [];
        if (chosen) return children(chosen, !free.some(({ start_time }) => start_time === chosen.start_time));
        return (
          <div class="picker">
            <div class="stack">
              <MonthGrid
                size="small"
                month={asked ?? month}
                today={today(zone)}
                cellOf={(day) => ({
                  label: plural(byDate.get(day)?.length ?? 0, 'free time'),
                  isDisabled: !byDate.has(day),
                  isPressed: day === date,
                })}
                onPick={(day) => amend({ month, date: day }, 'replace')}
                onMonth={(next) => amend({ month: next, date: undefined }, 'replace')}
              />
              <ZoneSelect value={zone} onChange={(next) => amend({ zone: next }, 'replace')} />
            </div>
            <div class="stack">
              <header class="times-head">
                <h2>{date ? formatDate(date, 'dayOfYear') : 'No free times'}</h2>
                {duration_minutes.length === 1 && <small>{duration_minutes[0]} minutes</small>}
              </header>
              {duration_minutes.length > 1 && !moving && (
                <Field label="Length">
                  <select
                    value={query.minutes ?? duration_minutes[0]}
                    onChange={(event) => amend({ minutes: event.currentTarget.value }, 'replace')}
                  >
                    {duration_minutes.map((minutes) => (
                      <option value={minutes}>{minutes} minutes</option>
                    ))}
                  </select>
                </Field>
              )}
              <Notice tone="warn">
                {limit_reached && 'You have as many bookings as one person may. Cancel one to book another.'}
              </Notice>
              {times.length === 0 && !limit_reached && (
                <p class="muted">Nothing is free. Try another {date ? 'day' : 'month'}.</p>
              )}
              <Times times={times} zone={zone} onChoose={onChoose} />
            </div>
          </div>
        );
      }}
    </Await>
  );
}
