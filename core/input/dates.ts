import { isDate } from '../time/calendar.js';
import type { InputOptions } from './options.js';

type DateOrder = NonNullable<InputOptions['date_order']>;

const ORDERS: DateOrder[] = ['dmy', 'mdy', 'ymd'];
const WEEKDAY = /^(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?\b/;
/** No name or abbreviation means different months in two of these. */
const LANGUAGES = ['en', 'de', 'fr', 'es', 'it', 'nl', 'pt'];
/** As in POSIX, the years 69 to 99 are the last century's. */
const PIVOT_YEAR = 69;

let monthNames: Map<string, number> | undefined;

function monthNumber(name: string): number | undefined {
  monthNames ??= new Map([
    ['sept', 9],
    ...LANGUAGES.flatMap((language) =>
      (['long', 'short'] as const).flatMap((month) => {
        const { format } = new Intl.DateTimeFormat(language, { month, timeZone: 'UTC' });
        return Array.from({ length: 12 }, (_, index): [string, number] => [
          format(Date.UTC(2000, index)).toLowerCase().replace('.', ''),
          index + 1,
        ]);
      }),
    ),
  ]);
  return monthNames.get(name);
}

function dateIn(order: DateOrder, parts: string[]): string | undefined {
  const [year, month, day] = [...'ymd'].map((part) => parts[order.indexOf(part)]!) as [
    string,
    string,
    string,
  ];
  const century = year.length === 2 ? (Number(year) < PIVOT_YEAR ? '20' : '19') : '';
  const date = `${century}${year}-${String(monthNumber(month) ?? month).padStart(2, '0')}-${day.padStart(2, '0')}`;
  return /^\d{4}-\d\d-\d\d$/.test(date) && isDate(date) ? date : undefined;
}

/** Every day, as `2027-03-14`, that a date in lower case can mean. */
export function readingsOf(text: string, order?: DateOrder): string[] {
  const parts = text
    .replace(WEEKDAY, '')
    .replace(/^(\d{4})(\d\d)(\d\d)\s*$/, '$1-$2-$3')
    .replace(/(?<=\d)(?:st|nd|rd|th)\b|\b(?:at|of|de)\b/g, '')
    .split(/[\s,./年月日-]+/)
    .filter(Boolean);
  if (parts.length !== 3) return [];
  const hasName = parts.some((part) => !/^\d+$/.test(part));
  const isYearFirst = parts[0]!.length === 4 && /^\d+$/.test(parts[0]!);
  // With a month's name, the year comes last unless it is spelt out: 14-Mar-27 is how spreadsheets write.
  const usual: DateOrder[] = hasName && order !== 'ymd' ? ['dmy', 'mdy'] : order ? [order] : ORDERS;
  const orders: DateOrder[] = isYearFirst ? ['ymd'] : usual;
  return [...new Set(orders.flatMap((each) => dateIn(each, parts) ?? []))];
}
