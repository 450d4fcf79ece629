import type { Fields, MonthView, Opening } from './model.js';

/** Keyed by start. Where two openings start together, the later ones get a suffix. */
function allDay(openings: Opening[]): Fields {
  const keyed: Fields = {};
  openings.forEach(({ start_time, end_time, ...rest }, index) => {
    keyed[start_time in keyed ? `${start_time}-${index}` : start_time] = {
      begin_at: start_time,
      end_at: end_time,
      ...rest,
    };
  });
  return keyed;
}

/** A month in the shape of the event-days package: a grid of whole weeks from Sunday, with false for blanks. */
export function toEventDays({ month, start_time, end_time, count, days }: MonthView): Fields {
  const blanks = new Date(`${month}-01`).getUTCDay();
  const list = Array<string | false>(Math.ceil((blanks + days.length) / 7) * 7).fill(false);
  const map: Fields = {};
  days.forEach(({ start_time, end_time, count, slots }, offset) => {
    const [day, index] = [offset + 1, blanks + offset];
    list[index] = `${day},${index}`;
    map[list[index]] = { day, index, start_time, end_time, all_day: allDay(slots), count };
  });
  const table = Array.from({ length: list.length / 7 }, (_, week) => list.slice(week * 7, week * 7 + 7));
  const [year, number] = month.split('-').map(Number);
  return { year, month: number! - 1, start_time, end_time, count, cal: { table, list, map } };
}
