import fc from 'fast-check';
import t from 'tap';
import { Temporal } from 'temporal-polyfill';
import { Calendar } from 'time-managed-data';

const ZONES = [
  'UTC',
  'Europe/Berlin',
  'America/Santiago',
  'Asia/Kathmandu',
  'Australia/Lord_Howe',
  'Pacific/Apia',
];
const zone = fc.constantFrom(...ZONES);
const time = fc.integer({ min: Date.UTC(1960, 0), max: Date.UTC(2040, 0) });
const RUNS = { seed: 7, numRuns: 300 };
const iso = (ms) => new Date(ms).toISOString();

t.test('an instant lies in the day that Temporal gives it', async (t) => {
  const property = fc.property(zone, time, (name, ms) => {
    const day = Calendar.of(name).dayAt(ms);
    const date = Temporal.Instant.fromEpochMilliseconds(ms).toZonedDateTimeISO(name).toPlainDate().toString();
    return day.date === date && day.start_time <= ms && ms < day.end_time;
  });
  t.doesNotThrow(() => fc.assert(property, RUNS));
});

t.test('a wall-clock time is read as Temporal reads it', async (t) => {
  const property = fc.property(zone, time, (name, ms) => {
    const text = iso(ms).slice(0, -1);
    return (
      Calendar.of(name).parse(text, 't') ===
      Temporal.PlainDateTime.from(text).toZonedDateTime(name).epochMilliseconds
    );
  });
  t.doesNotThrow(() => fc.assert(property, RUNS));
});

t.test('days have 23 to 25 hours, and a skipped date has none', async (t) => {
  const hours = (name, year, month, day) => {
    const { start_time, end_time } = Calendar.of(name).month(year, month).days[day - 1];
    return (end_time - start_time) / 3_600_000;
  };
  t.same(
    [
      hours('Europe/Rome', 2026, 3, 29),
      hours('Europe/Rome', 2025, 10, 26),
      hours('Pacific/Apia', 2011, 12, 30),
    ],
    [23, 25, 0],
  );
});

t.test('times come in as milliseconds or ISO 8601', async (t) => {
  const berlin = Calendar.of('Europe/Berlin');
  for (const [given, expected] of [
    [1767225600000, '2026-01-01T00:00:00.000Z'],
    ['1767225600000', '2026-01-01T00:00:00.000Z'],
    ['2027-03', '2027-02-28T23:00:00.000Z'],
    ['2027-07-01', '2027-06-30T22:00:00.000Z'],
    ['2027-07-01T24:00', '2027-07-01T22:00:00.000Z'],
    ['2027-07-01 09:30:15.123456', '2027-07-01T07:30:15.123Z'],
    ['2027-07-01T09:30-0230', '2027-07-01T12:00:00.000Z'],
    ['2027-07-01T09:30 05:45', '2027-07-01T03:45:00.000Z'],
    ['2027-03-28T02:30', '2027-03-28T01:30:00.000Z'],
    ['2027-10-31T02:30', '2027-10-31T00:30:00.000Z'],
  ]) {
    t.equal(iso(berlin.parse(given, 't')), expected, String(given));
  }
  for (const given of ['2027-02-30', '2027-01-01T25:00', 'soon', '', 1e18, NaN, true, {}, '01/02/2027']) {
    t.throws(() => berlin.parse(given, 'from'), { code: 'INVALID', message: /^from: / }, String(given));
  }
});
