import fc from 'fast-check';
import ICAL from 'ical.js';
import t from 'tap';
import { Recurrence } from 'time-managed-data';

const DAY = 86_400_000;
const text = (date) => new Date(date).toISOString().slice(0, 10);

function datesOf(rule, from, days) {
  const recurrence = Recurrence.of(rule, from);
  return Array.from({ length: days }, (_, n) => Date.parse(from) + n * DAY)
    .filter((date) => recurrence.occursOn(date))
    .map(text);
}

t.test('common rules give the dates that ical.js gives', async (t) => {
  const weekdays = fc.subarray(['MO', 'TU', 'WE', 'TH', 'FR', 'SA', 'SU'], { minLength: 1 });
  const shape = fc.oneof(
    fc.constantFrom('DAILY', 'WEEKLY', 'MONTHLY', 'YEARLY'),
    fc
      .tuple(weekdays, fc.constantFrom('MO', 'SU'))
      .map(([days, start]) => `WEEKLY;BYDAY=${days};WKST=${start}`),
    fc.tuple(fc.constantFrom(1, 2, 4, -1, -2), weekdays).map(([nth, [day]]) => `MONTHLY;BYDAY=${nth}${day}`),
    fc.constantFrom(1, 15, 28, -1).map((day) => `MONTHLY;BYMONTHDAY=${day}`),
    fc.constantFrom(1, -1).map((position) => `MONTHLY;BYDAY=MO,TU,WE,TH,FR;BYSETPOS=${position}`),
    fc.constant('YEARLY;BYMONTH=11;BYDAY=4TH'),
  );
  const property = fc.property(
    shape,
    fc.integer({ min: 1, max: 3 }),
    fc.nat(300),
    (pattern, interval, offset) => {
      // The standard leaves a rule undefined when its start is not one of its dates.
      const [from] = datesOf(`FREQ=${pattern}`, text(Date.UTC(2027, 0, 1 + offset)), 400);
      const rule = `FREQ=${pattern};INTERVAL=${interval};COUNT=6`;
      const iterator = ICAL.Recur.fromString(rule).iterator(ICAL.Time.fromDateString(from));
      const theirs = Array.from({ length: 6 }, () => iterator.next().toString());
      return datesOf(rule, from, 7000).join() === theirs.join();
    },
  );
  t.doesNotThrow(() => fc.assert(property, { seed: 11, numRuns: 200 }));
});

t.test('rules that calendars trip over', async (t) => {
  t.same(datesOf('FREQ=MONTHLY', '2027-01-31', 130), ['2027-01-31', '2027-03-31', '2027-05-31']);
  t.same(datesOf('rrule:freq=yearly;byday=20mo', '2027-01-01', 365), ['2027-05-17']);
  t.same(datesOf('FREQ=DAILY;UNTIL=20270102', '2027-01-01', 9), ['2027-01-01', '2027-01-02']);
  t.same(datesOf('FREQ=YEARLY;BYMONTH=2;BYMONTHDAY=30;COUNT=1', '2027-01-01', 2000), []);
  t.ok(Recurrence.of('FREQ=DAILY', '2027-01-01').occursOn(Date.UTC(9000, 0, 1)));
});

t.test('any text is either a rule or refused with a reason', async (t) => {
  for (const rule of [
    '',
    'FREQ=HOURLY',
    'FREQ=DAILY;BYHOUR=9',
    'FREQ=DAILY;INTERVAL=0',
    'FREQ=WEEKLY;BYDAY=1MO',
    'FREQ=DAILY;UNTIL=soon',
  ]) {
    t.throws(() => Recurrence.of(rule, '2027-01-01'), { code: 'INVALID' }, rule);
  }
  const part = fc.tuple(
    fc.constantFrom('INTERVAL', 'BYDAY', 'BYMONTH', 'BYSETPOS', 'UNTIL', 'WKST', 'X'),
    fc.string({ unit: fc.constantFrom(...'MO,-109T'), maxLength: 4 }),
  );
  const property = fc.property(fc.array(part, { maxLength: 3 }), (parts) => {
    try {
      return Array.isArray(
        datesOf(['FREQ=MONTHLY', ...parts.map((pair) => pair.join('='))].join(';'), '2027-01-01', 40),
      );
    } catch (error) {
      return error.code === 'INVALID';
    }
  });
  t.doesNotThrow(() => fc.assert(property, { seed: 5, numRuns: 1000 }));
});
