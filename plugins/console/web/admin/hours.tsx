import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { BOOKING, pathOf, type Slot, type SlotReport } from '../lib/api.js';
import { useAction, useLoad } from '../lib/load.js';
import { useSession } from '../lib/session.js';
import { plural } from '../lib/text.js';
import { today } from '../lib/time.js';
import type { StreamProps } from '../streams/kinds.js';
import { Button, Field } from '../ui/controls.js';
import { Await, Badge, Notice } from '../ui/feedback.js';
import { HoursPreview } from './hours-preview.js';
import {
  changesBetween,
  inOrderOf,
  type Week,
  weeklyOf,
  weekOf,
  withDateToggled,
  withWeek,
} from './slot-plan.js';
import { WeekGrid } from './week-grid.js';

const MAX_SEATS = 10_000;

function describeSlot({ from, to, days, rrule, opens, closes, capacity }: Slot): string {
  const dates = from === to ? from : `from ${from}${to ? ` to ${to}` : ''}`;
  const parts = [days?.join(', '), rrule, `${opens}–${closes}`, dates, capacity && plural(capacity, 'seat')];
  return parts.filter(Boolean).join(' · ');
}

function SlotList({
  slots,
  isBooking,
  onChange,
}: {
  slots: Slot[];
  isBooking: boolean;
  onChange(slots: Slot[]): void;
}): VNode {
  return (
    <section class="card stack tight">
      <h2>Slots</h2>
      {slots.length === 0 && (
        <p class="muted">
          {isBooking
            ? 'Nothing can be booked until you draw some hours.'
            : 'With no hours, this stream takes data at any time.'}
        </p>
      )}
      {slots.map((slot) => (
        <div key={slot.label} class="row">
          <div class="grow">
            <p>
              {slot.label} {slot.use_case === 'block' && <Badge tone="bad">Block</Badge>}
            </p>
            <small>{describeSlot(slot)}</small>
          </div>
          <Button
            kind="quiet"
            icon="trash"
            label={`Remove ${slot.label}`}
            onClick={() => onChange(slots.filter((other) => other !== slot))}
          />
        </div>
      ))}
    </section>
  );
}

function Editor({ stream, query, initial }: StreamProps & { initial: Slot[] }): VNode {
  const { client } = useSession();
  const now = today(stream.time_zone);
  const [saved, setSaved] = useState(initial);
  const [slots, setSlots] = useState(initial);
  const [outside, setOutside] = useState<number>();
  const action = useAction();
  const weekly = weeklyOf(slots, now);
  const seats = weekly[0]?.capacity ?? 1;
  const { put, remove } = changesBetween(saved, slots);
  const isChanged = put.length + remove.length > 0;

  function draw(week: Week, newSeats = seats): void {
    const from = [now, ...weeklyOf(saved, now).map((slot) => slot.from)].sort()[0]!;
    setSlots(withWeek(slots, week, { today: now, from, seats: newSeats }));
  }

  async function save(): Promise<void> {
    const path = pathOf(stream.name, 'slots');
    // A slot that is gone already, by another admin or by a save whose answer was lost, would refuse the whole change.
    const stored = await client.request<{ slots: Slot[] }>('GET', path);
    const body = {
      slots: put,
      remove: remove.filter((label) => stored.slots.some((slot) => slot.label === label)),
    };
    const report =
      body.slots.length + body.remove.length > 0
        ? await client.request<SlotReport>('PATCH', path, { body })
        : { ...stored, outside_count: 0 };
    const result = inOrderOf(slots, report.slots);
    setSaved(result);
    setSlots((draft) => (draft === slots ? result : draft));
    setOutside(report.outside_count);
  }

  return (
    <>
      <div class="row wrap save-bar">
        <p class="grow muted">Drag to open or close hours, in {stream.time_zone} time.</p>
        {isChanged && <Badge tone="warn">Not saved</Badge>}
        {!isChanged && outside !== undefined && <Badge tone="good">Saved</Badge>}
        <Button disabled={!isChanged || action.isBusy} onClick={() => setSlots(saved)}>
          Discard
        </Button>
        <Button kind="primary" disabled={!isChanged || action.isBusy} onClick={() => action.run(save)}>
          Save hours
        </Button>
      </div>
      <Notice>{action.error}</Notice>
      <Notice tone="warn">
        {outside ? `Now outside the hours, but kept: ${plural(outside, 'entry', 'entries')}.` : undefined}
      </Notice>
      <div class="columns even">
        <section class="card stack">
          <WeekGrid week={weekOf(weekly)} onChange={draw} />
          <small>
            By keyboard: arrows move, Space switches a half hour, and Shift with an arrow extends it.
          </small>
          {stream.agenda === BOOKING && (
            <Field label="Seats at each time">
              <input
                type="number"
                min={1}
                max={MAX_SEATS}
                required
                disabled={weekly.length === 0}
                value={seats}
                onChange={({ currentTarget: input }) =>
                  input.reportValidity() && draw(weekOf(weekly), input.valueAsNumber)
                }
              />
            </Field>
          )}
        </section>
        <div class="stack">
          <HoursPreview
            stream={stream}
            query={query}
            slots={slots}
            onToggle={(date) => setSlots(withDateToggled(slots, date))}
          />
          <SlotList slots={slots} isBooking={stream.agenda === BOOKING} onChange={setSlots} />
        </div>
      </div>
    </>
  );
}

export function Hours({ stream, query }: StreamProps): VNode {
  const { client } = useSession();
  const loaded = useLoad(() => client.request<{ slots: Slot[] }>('GET', pathOf(stream.name, 'slots')), []);
  return (
    <div class="page">
      <Await loaded={loaded}>{({ slots }) => <Editor stream={stream} query={query} initial={slots} />}</Await>
    </div>
  );
}
