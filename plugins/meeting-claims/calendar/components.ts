import ICAL from 'ical.js';

/** A fault in the file, at a line that the message does not name. */
export class Fault extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

/** A content line, unfolded. */
export interface Property {
  line: number;
  name: string;
  text: string;
}

export interface Component {
  line: number;
  name: string;
  properties: Property[];
  children: Component[];
  /** The first thing that is wrong with its form. */
  fault?: Fault;
}

const TOP_LEVEL = ['VEVENT', 'VTIMEZONE', 'VTODO', 'VJOURNAL', 'VFREEBUSY'];
const MAX_DEPTH = 10;
/** Leaves values as they are written, because ical.js would read 31 February as a day in March. */
const UNDECODED = { ...ICAL.design.icalendar, value: {}, property: {} };

export function quoted(value: string): string {
  return JSON.stringify(value.slice(0, 60));
}

function* unfolded(file: string): Generator<Property> {
  const lines = file.split('\n');
  for (let at = 0; at < lines.length;) {
    const line = at + 1;
    let text = lines[at++]!;
    for (; at < lines.length && /^(?:[ \t]|$)/.test(lines[at]!); at++) text += lines[at]!.slice(1);
    text = text.trim();
    if (text) yield { line, name: /^[\w.-]+(?=[;:])/.exec(text)?.[0].toUpperCase() ?? '', text };
  }
}

/**
 * The file's VCALENDARs. ical.js gives up on a whole file at its first fault and knows no line numbers, so it is
 * given one property at a time, and a fault stays with its component.
 */
export function readCalendars(file: string): Component[] {
  const calendars: Component[] = [];
  const open: Component[] = [];
  const closeTo = (depth: number): void => {
    for (const left of open.splice(depth))
      left.fault ??= new Fault(left.line, `BEGIN:${left.name} has no END.`);
  };
  for (const property of unfolded(file)) {
    const { line, name, text } = property;
    const kind =
      name === 'BEGIN' || name === 'END'
        ? text
            .slice(name.length + 1)
            .trim()
            .toUpperCase()
        : '';
    const current = open.at(-1);
    if (name === 'BEGIN' && kind === 'VCALENDAR') {
      if (current) break;
      open.push({ line, name: kind, properties: [], children: [] });
      calendars.push(open[0]!);
    } else if (!current) {
      throw new Fault(line, `An iCalendar file has BEGIN:VCALENDAR here, not ${quoted(text)}.`);
    } else if (name === 'BEGIN') {
      if (TOP_LEVEL.includes(kind)) closeTo(1);
      if (open.length >= MAX_DEPTH) throw new Fault(line, 'Components are nested too deeply.');
      const child = { line, name: kind.slice(0, 60), properties: [], children: [] };
      open.at(-1)!.children.push(child);
      open.push(child);
    } else if (name === 'END') {
      const depth = open.findLastIndex((component) => component.name === kind.slice(0, 60));
      if (depth >= 0) {
        closeTo(depth + 1);
        open.pop();
      } else if (kind === 'VEVENT') {
        const fault = new Fault(line, 'END:VEVENT has no BEGIN.');
        open[0]!.children.push({ line, name: kind, properties: [], children: [], fault });
      }
    } else if (name) current.properties.push(property);
    else current.fault ??= new Fault(line, `${quoted(text)} is not of the form NAME:value.`);
  }
  // What is missing from a download that broke off must not count as deleted.
  if (open[0]) throw new Fault(open[0].line, 'BEGIN:VCALENDAR has no END, so the file is cut short.');
  if (calendars.length === 0) throw new Fault(1, 'The file is empty.');
  return calendars;
}

export function all({ properties }: Component, name: string): Property[] {
  return properties.filter((property) => property.name === name);
}

/** A property that a component may have once. */
export function one(component: Component, name: string): Property | undefined {
  const [first, ...others] = all(component, name);
  const other = others.find(({ text }) => text !== first!.text);
  if (other) throw new Fault(other.line, `${name} is given twice.`);
  return first;
}

export function required(component: Component, name: string): Property {
  const property = one(component, name);
  if (!property) throw new Fault(component.line, `The ${component.name} has no ${name}.`);
  return property;
}

export function parsed({ line, name, text }: Property): {
  parameters: Record<string, string>;
  value: string;
} {
  try {
    const [, parameters, , value] = ICAL.parse.property(text, UNDECODED);
    return { parameters, value: value.trim() };
  } catch {
    throw new Fault(line, `${name}: its parameters cannot be read.`);
  }
}

/** The first such property as text, or nothing. */
export function textOf(component: Component, name: string): string {
  const [property] = all(component, name);
  if (!property) return '';
  return parsed(property).value.replace(/\\([\\;,n])/gi, (_, mark) => (/n/i.test(mark) ? '\n' : mark));
}
