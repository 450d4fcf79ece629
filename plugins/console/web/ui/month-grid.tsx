import type { VNode } from 'preact';
import { addDays, addMonths, datesOf, formatDate } from '../lib/time.js';
import { Button } from './controls.js';

const A_MONDAY = '2024-01-01';
const MOVES: Record<string, number> = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -7, ArrowDown: 7 };

export const WEEKDAY_NAMES = Array.from({ length: 7 }, (_, day) =>
  formatDate(addDays(A_MONDAY, day), 'weekday'),
);

export interface Cell {
  /** Read out behind the date, in place of the note and the detail. */
  label: string;
  note?: string;
  detail?: string;
  /** Classes, such as `heat-3`. */
  look?: string;
  isDisabled?: boolean;
  isPressed?: boolean;
}

interface Props {
  month: string;
  today: string;
  size: 'small' | 'medium' | 'large';
  cellOf(date: string): Cell;
  onPick(date: string): void;
  onMonth(month: string): void;
}

/** Arrow keys go to the next day in their direction that can be picked. */
function moveFocus(event: KeyboardEvent): void {
  const step = MOVES[event.key];
  if (!step) return;
  event.preventDefault();
  const days = [...(event.currentTarget as HTMLElement).querySelectorAll('button')];
  let at = days.indexOf(event.target as HTMLButtonElement) + step;
  while (days[at]?.disabled) at += step;
  days[at]?.focus();
}

export function MonthGrid({ month, today, size, cellOf, onPick, onMonth }: Props): VNode {
  const blanks = (new Date(month).getUTCDay() + 6) % 7;
  return (
    <div class={`month ${size}`}>
      <header class="row">
        <h2 class="grow" aria-live="polite">
          {formatDate(month, 'month')}
        </h2>
        <Button
          kind="quiet"
          icon="left"
          label="Previous month"
          onClick={() => onMonth(addMonths(month, -1))}
        />
        <Button kind="quiet" icon="right" label="Next month" onClick={() => onMonth(addMonths(month, 1))} />
      </header>
      <div class="days" onKeyDown={moveFocus}>
        {WEEKDAY_NAMES.map((name) => (
          <span class="weekday" aria-hidden="true">
            {name}
          </span>
        ))}
        {Array.from({ length: blanks }, () => (
          <span />
        ))}
        {datesOf(month).map((date, index) => {
          const { label, note, detail, look, isDisabled, isPressed } = cellOf(date);
          return (
            <button
              key={date}
              type="button"
              class={`day ${look ?? ''}`}
              aria-current={date === today ? 'date' : undefined}
              aria-pressed={isPressed}
              disabled={isDisabled}
              onClick={() => onPick(date)}
            >
              <span class="spoken">{`${formatDate(date, 'day')}: ${label}`}</span>
              <span class="number" aria-hidden="true">
                {index + 1}
              </span>
              {note && (
                <span class="note" aria-hidden="true">
                  {note}
                </span>
              )}
              {detail && (
                <span class="detail" aria-hidden="true">
                  {detail}
                </span>
              )}
            </button>
          );
        })}
      </div>
    </div>
  );
}
