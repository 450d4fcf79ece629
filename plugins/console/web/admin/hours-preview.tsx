import type { VNode } from 'preact';
import { BOOKING, type Day, type Month, pathOf, type Slot } from '../lib/api.js';
import { useLoad } from '../lib/load.js';
import { amend } from '../lib/route.js';
import { useSession } from '../lib/session.js';
import { HOUR_MS, today, validMonth } from '../lib/time.js';
import type { StreamProps } from '../streams/kinds.js';
import { Notice } from '../ui/feedback.js';
import { type Cell, MonthGrid } from '../ui/month-grid.js';
import { closuresOn } from './slot-plan.js';

/** The time of a day that some opening covers and no block does. */
function openHours({ start_time, end_time, slots }: Day, offersAll: boolean): number {
  const inner = slots
    .flatMap((slot) => [slot.start_time, slot.end_time])
    .filter((time) => time > start_time && time < end_time);
  const edges = [start_time, ...inner.sort((a, b) => a - b), end_time];
  const lengths = edges.slice(1).map((end, index) => {
    const covering = slots.filter((slot) => slot.start_time <= edges[index]! && slot.end_time >= end);
    const isOpen =
      (offersAll || covering.length > 0) && covering.every(({ use_case }) => use_case !== 'block');
    return isOpen ? end - edges[index]! : 0;
  });
  return Math.round((lengths.reduce((sum, length) => sum + length) / HOUR_MS) * 10) / 10;
}

/** The months that the server would make of the slots, in which dates can be blocked. */
export function HoursPreview({
  stream,
  query,
  slots,
  onToggle,
}: StreamProps & { slots: Slot[]; onToggle(date: string): void }): VNode {
  const { client } = useSession();
  const now = today(stream.time_zone);
  const month = validMonth(query.month) ?? now.slice(0, 7);
  const preview = useLoad(
    () => client.request<Month>('POST', pathOf(stream.name, 'months', month, 'preview'), { body: { slots } }),
    [month, slots],
  );
  const offersAll = stream.agenda !== BOOKING && slots.every(({ use_case }) => use_case === 'block');

  function cellOf(date: string): Cell {
    if (closuresOn(slots, date).length > 0)
      return { label: 'blocked', detail: 'off', look: 'blocked', isPressed: true };
    const day = preview.value?.days.find((day) => day.date === date);
    const hours = day ? openHours(day, offersAll) : 0;
    if (hours === 0) return { label: 'no hours', isPressed: false };
    return { label: `open for ${hours} h`, detail: `${hours} h`, look: 'heat-1', isPressed: false };
  }

  return (
    <section class="card stack" aria-label="Preview">
      <MonthGrid
        size="medium"
        month={month}
        today={now}
        cellOf={cellOf}
        onPick={onToggle}
        onMonth={(next) => amend({ month: next }, 'replace')}
      />
      <small>A preview of the hours. Choose a date to block it, or to free it again.</small>
      <Notice>{preview.error?.message}</Notice>
    </section>
  );
}
