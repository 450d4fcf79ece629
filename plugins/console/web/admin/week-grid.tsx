import type { VNode } from 'preact';
import { useRef, useState } from 'preact/hooks';
import { WEEKDAY_NAMES } from '../ui/month-grid.js';
import { clockOf, ROWS, type Week } from './slot-plan.js';

const MOVES: Record<string, [days: number, rows: number]> = {
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
};
const MONDAY_AT_NINE = 18;

const dayOf = (cell: number): number => Math.floor(cell / ROWS);
const isBetween = (value: number, a: number, b: number): boolean =>
  value >= Math.min(a, b) && value <= Math.max(a, b);

/** The rectangle between two cells takes the opposite of what the first one had. */
function painted(week: Week, first: number, last: number): Week {
  return week.map((isOpen, cell) =>
    isBetween(dayOf(cell), dayOf(first), dayOf(last)) && isBetween(cell % ROWS, first % ROWS, last % ROWS)
      ? !week[first]
      : isOpen,
  );
}

/** A finger's events all go to the element where it came down, so the cell is found by position. */
function cellAt({ clientX, clientY }: PointerEvent): number | undefined {
  const cell = (document.elementFromPoint(clientX, clientY) as HTMLElement | null)?.dataset?.cell;
  return cell === undefined ? undefined : Number(cell);
}

export function WeekGrid({ week, onChange }: { week: Week; onChange(week: Week): void }): VNode {
  const grid = useRef<HTMLDivElement>(null);
  const [drag, setDrag] = useState<{ first: number; last: number }>();
  const [focused, setFocused] = useState(MONDAY_AT_NINE);
  const shown = drag ? painted(week, drag.first, drag.last) : week;

  function onPointerDown(event: PointerEvent): void {
    const cell = cellAt(event);
    if (cell === undefined || event.button !== 0) return;
    grid.current!.setPointerCapture(event.pointerId);
    setDrag({ first: cell, last: cell });
    setFocused(cell);
  }

  function onPointerUp(event: PointerEvent): void {
    if (drag) onChange(painted(week, drag.first, cellAt(event) ?? drag.last));
    setDrag(undefined);
  }

  function onKeyDown(event: KeyboardEvent): void {
    const move = MOVES[event.key];
    if (!move && event.key !== ' ' && event.key !== 'Enter') return;
    event.preventDefault();
    if (!move) return onChange(painted(week, focused, focused));
    const [day, row] = [dayOf(focused) + move[0], (focused % ROWS) + move[1]];
    if (!isBetween(day, 0, 6) || !isBetween(row, 0, ROWS - 1)) return;
    const cell = day * ROWS + row;
    if (event.shiftKey) onChange(week.with(cell, week[focused]!));
    setFocused(cell);
    grid.current!.querySelector<HTMLElement>(`[data-cell="${cell}"]`)!.focus();
  }

  return (
    <div
      ref={grid}
      class="week"
      role="group"
      aria-label="Weekly hours"
      onPointerDown={onPointerDown}
      onPointerMove={(event) => drag && setDrag({ ...drag, last: cellAt(event) ?? drag.last })}
      onPointerUp={onPointerUp}
      onPointerCancel={() => setDrag(undefined)}
      onKeyDown={onKeyDown}
    >
      <div class="hours" aria-hidden="true">
        {Array.from({ length: ROWS / 4 }, (_, index) => (
          <small>{clockOf(index * 4)}</small>
        ))}
      </div>
      {WEEKDAY_NAMES.map((name, day) => (
        <div>
          <span class="weekday">{name}</span>
          {shown.slice(day * ROWS, (day + 1) * ROWS).map((isOpen, row) => (
            <div
              role="checkbox"
              aria-checked={isOpen}
              aria-label={`${name} ${clockOf(row)}`}
              title={`${clockOf(row)}–${clockOf(row + 1)}`}
              data-cell={day * ROWS + row}
              tabIndex={day * ROWS + row === focused ? 0 : -1}
              onFocus={() => setFocused(day * ROWS + row)}
            />
          ))}
        </div>
      ))}
    </div>
  );
}
