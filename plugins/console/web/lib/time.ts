export const MINUTE_MS = 60_000;
export const HOUR_MS = 3_600_000;
export const DAY_MS = 86_400_000;

export const OWN_ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

const STYLES = {
  clock: { timeStyle: 'short' },
  seconds: { timeStyle: 'medium' },
  fractions: { minute: '2-digit', second: '2-digit', fractionalSecondDigits: 3 },
  shortDay: { day: 'numeric', month: 'short' },
  day: { weekday: 'long', day: 'numeric', month: 'long', year: 'numeric' },
  dayOfYear: { weekday: 'long', day: 'numeric', month: 'long' },
  moment: { dateStyle: 'medium', timeStyle: 'short' },
  exact: { dateStyle: 'medium', timeStyle: 'medium' },
  month: { month: 'long', year: 'numeric' },
  shortMonth: { month: 'short', year: 'numeric' },
  weekday: { weekday: 'short' },
  offset: { hour: 'numeric', timeZoneName: 'shortOffset' },
  digits: { year: 'numeric', month: '2-digit', day: '2-digit', calendar: 'gregory', numberingSystem: 'latn' },
} satisfies Record<string, Intl.DateTimeFormatOptions>;

type Style = keyof typeof STYLES;

/** Making a formatter costs a hundred times as much as using one. There is at most one for each style and zone. */
const formatters = new Map<string, Intl.DateTimeFormat>();

function formatter(style: Style, timeZone: string): Intl.DateTimeFormat {
  const key = `${style} ${timeZone}`;
  if (!formatters.has(key)) formatters.set(key, new Intl.DateTimeFormat([], { ...STYLES[style], timeZone }));
  return formatters.get(key)!;
}

function partsOf(time: number, style: Style, zone: string): Record<string, string> {
  return Object.fromEntries(
    formatter(style, zone)
      .formatToParts(time)
      .map(({ type, value }) => [type, value]),
  );
}

export function format(time: number, style: Style, zone: string): string {
  return formatter(style, zone).format(time);
}

export function formatSpan(start: number, end: number | undefined, style: Style, zone: string): string {
  return formatter(style, zone).formatRange(start, end ?? start);
}

/** A date such as `2027-03-14`, or a month such as `2027-03`, in words. */
export function formatDate(date: string, style: Style): string {
  return format(Date.parse(date), style, 'UTC');
}

/** Such as `GMT+5:30`. */
export function offsetAt(time: number, zone: string): string {
  return partsOf(time, 'offset', zone).timeZoneName!;
}

export function dateAt(time: number, zone: string): string {
  const { year, month, day } = partsOf(time, 'digits', zone);
  return `${year!.padStart(4, '0')}-${month}-${day}`;
}

export function today(zone: string): string {
  return dateAt(Date.now(), zone);
}

export function addDays(date: string, days: number): string {
  return new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
}

export function addMonths(month: string, months: number): string {
  const date = new Date(month);
  date.setUTCMonth(date.getUTCMonth() + months);
  return date.toISOString().slice(0, 7);
}

export function datesOf(month: string): string[] {
  const length = (Date.parse(addMonths(month, 1)) - Date.parse(month)) / DAY_MS;
  return Array.from({ length }, (_, index) => addDays(month, index));
}

export function validDate(text: string | undefined): string | undefined {
  const isDate = text && /^[1-8]\d{3}-\d\d-\d\d$/.test(text) && !isNaN(Date.parse(text));
  return isDate && addDays(text, 0) === text ? text : undefined;
}

export function validMonth(text: string | undefined): string | undefined {
  return validDate(`${text}-01`) && text;
}

export function validZone(zone: string | undefined): string | undefined {
  try {
    return zone && new Intl.DateTimeFormat([], { timeZone: zone }) && zone;
  } catch {
    return undefined;
  }
}
