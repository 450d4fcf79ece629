import type { Day, Scope } from '../../core/index.js';
import type { Diary, FreeTime } from './diary.js';
import { type BookingOptions, DAY_MS } from './options.js';

const OFFERED = 3;
/** How far the search goes to each side. */
const SEARCHED_MS = 62 * DAY_MS;

/** The span of the slots that offer time, give or take the zone's offset. */
function offeredSpan({ stream }: Scope<BookingOptions>): [first: number, last: number] {
  const offering = stream.slots.filter(({ use_case }) => use_case !== 'block');
  return [
    Math.min(...offering.map(({ from }) => Date.parse(from) - DAY_MS)),
    Math.max(...offering.map(({ to }) => (to ? Date.parse(to) + 3 * DAY_MS : Infinity))),
  ];
}

/** The free times nearest to a refused one, nearest first. */
export async function nearestFree(
  scope: Scope<BookingOptions>,
  diary: Diary,
  wanted: number,
): Promise<FreeTime[]> {
  const [opens, closes] = offeredSpan(scope);
  const [low, high] = [Math.max(opens, diary.earliest), Math.min(closes, diary.latest)];
  if (low > high || (await diary.isAtLimit())) return [];
  const centre = Math.min(Math.max(wanted, low), high);
  const distance = ({ start_time }: FreeTime): number => Math.abs(start_time - centre);
  let found: FreeTime[] = [];
  const search = async (day: Day): Promise<Day> => {
    found = [...found, ...(await diary.freeOn(day))]
      .sort((a, b) => distance(a) - distance(b) || a.start_time - b.start_time)
      .slice(0, OFFERED);
    return day;
  };

  let { start_time: left, end_time: right } = await search(scope.dayAt(centre));
  for (;;) {
    const [back, ahead] = [left > low ? centre - left : Infinity, right <= high ? right - centre : Infinity];
    const worthwhile = found.length === OFFERED ? distance(found.at(-1)!) : SEARCHED_MS;
    if (Math.min(back, ahead) > worthwhile) return found;
    if (back < ahead) left = (await search(scope.dayAt(left - 1))).start_time;
    else right = (await search(scope.dayAt(right))).end_time;
  }
}
