import { setImmediate as nextTurn } from 'node:timers/promises';
import { type AgendaRoute, isInsider, TmdError, type Workspace } from '../../core/index.js';
import { Diary, type FreeTime, type Question } from './diary.js';
import { type BookingOptions, DAY_MS, lengthsOf, MINUTE_MS } from './options.js';

const DEFAULT_DAYS = 31;
const MAX_DAYS = 367;
const MAX_LISTED = 50_000;

interface Query {
  from?: string;
  to?: string;
  duration_minutes?: number;
  moving?: string;
}

async function questionOf(
  space: Workspace<BookingOptions>,
  { duration_minutes, moving }: Query,
): Promise<Question> {
  const moved = moving === undefined ? undefined : await space.entries.get(moving);
  if (moving !== undefined && !(moved && isInsider(space.who, moved))) {
    throw new TmdError('NOT_FOUND', 'moving: you have no booking with that id.');
  }
  const lengths = lengthsOf(space.stream.options);
  const usual = moved ? moved.end_time! - moved.start_time : lengths[0]!;
  const length = duration_minutes === undefined ? usual : duration_minutes * MINUTE_MS;
  if (!lengths.includes(length)) {
    throw new TmdError(
      'INVALID',
      `duration_minutes: must be ${lengths.map((ms) => ms / MINUTE_MS).join(' or ')}.`,
    );
  }
  return { booker: moved?.ucwid ?? space.who.ucwid, length, moving };
}

export const AVAILABILITY: AgendaRoute<BookingOptions> = {
  method: 'GET',
  path: 'availability',
  summary: 'List the times that the caller can claim',
  query: {
    from: { type: 'string', description: 'The first start. The default is now.' },
    to: {
      type: 'string',
      description: `Starts lie before this. The default is ${DEFAULT_DAYS} days after from.`,
    },
    duration_minutes: { type: 'integer', description: 'One of the allowed lengths.' },
    moving: { type: 'string', description: "The id of the caller's booking that is to be moved." },
  },
  async handle(space, request) {
    const query = request.query as Query;
    const { calendar, options } = space.stream;
    const from = query.from === undefined ? space.now : calendar.parse(query.from, 'from');
    const to = calendar.parse(query.to ?? from + DEFAULT_DAYS * DAY_MS, 'to');
    if (to < from) throw new TmdError('INVALID', 'to: lies before "from".');
    if (to - from > MAX_DAYS * DAY_MS) throw new TmdError('TOO_LARGE', 'Ask for one year at most.');

    const diary = new Diary(space, await questionOf(space, query));
    const free: FreeTime[] = [];
    for (let time = from, days = 1; time < to; days++) {
      const day = space.dayAt(time);
      free.push(...(await diary.freeOn(day, from, to)));
      if (free.length > MAX_LISTED)
        throw new TmdError('TOO_LARGE', `More than ${MAX_LISTED} times are free. Ask for fewer days.`);
      time = day.end_time;
      if (days % 7 === 0) await nextTurn();
    }
    const duration_minutes = [options.duration_minutes].flat();
    return { free, duration_minutes, ...((await diary.isAtLimit()) && { limit_reached: true }) };
  },
};
