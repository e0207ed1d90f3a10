import { HOUR, MINUTE, SECOND } from '../../common/units.js';
import { contactOf, isNumber, numberAt, pairAt, type RawTrace, type Row, rowError, textAt } from './raw.js';
import { contactsOf } from './switches.js';

const NODE = '(node|id|user|host|device|person|peer|nodeid|userid)';
const NAMES = {
  a: new RegExp(`^(${NODE}?(a|i|u)|${NODE}1|node|nodeid|from|source|src|self|observer|first)(id|node)?$`),
  b: new RegExp(`^(${NODE}?(b|j|v)|${NODE}2|peer|to|target|dest|destination|dst|other|neighbou?r|second)(id|node)?$`),
  start: /^(t|ts|time|timestamp|date|datetime|when|(contact|t|time)?(start|begin|up)(ed)?(time|at|timestamp|date)?)$/,
  end: /^(contact|t|time)?(end|stop|finish|down)(ed)?(time|at|timestamp|date)?$/,
  duration: /^(contact)?(duration|length|dur|seconds)$/,
  state: /^(state|event|action)$/,
};
const UNITS = new Map(
  Object.entries({ ms: 1, millis: 1, milliseconds: 1, s: SECOND, sec: SECOND, secs: SECOND, seconds: SECOND }).concat(
    Object.entries({ min: MINUTE, minutes: MINUTE, h: HOUR, hours: HOUR }),
  ),
);
/** As seconds this would be the year 5000, and as milliseconds 1973. */
const EPOCH_MILLISECONDS = 1e11;
const ISO_TIME =
  /^(\d{4})[-/](\d\d)[-/](\d\d)(?:[t ](\d\d?):(\d\d(?::\d\d(?:[.,]\d+)?)?))? ?(z|utc|[+-]\d\d(?::?\d\d)?)?$/;

interface Column {
  index: number;
  /** Milliseconds in the unit that the header names, as in `start_ms` or `duration (s)`. */
  unit: number | undefined;
}

export type Header = Partial<Record<keyof typeof NAMES, Column>> & Record<'a' | 'b' | 'start', Column>;

/** The columns that a row names, if it is a header. */
export function headerOf(row: Row): Header | undefined {
  const found: Partial<Header> = {};
  let repeated: string | undefined;
  for (const [index, field] of row.fields.entries()) {
    const words = field.split(/[^a-z\d]+/).filter((word) => word !== '');
    const unit = words.length > 1 ? UNITS.get(words.at(-1) ?? '') : undefined;
    const name = (unit ? words.slice(0, -1) : words).join('');
    const role = (Object.keys(NAMES) as (keyof typeof NAMES)[]).find((key) => NAMES[key].test(name));
    if (role && found[role]) repeated = `"${row.fields[found[role].index]}" and "${field}"`;
    if (role) found[role] = { index, unit };
  }
  if (!found.a || !found.b || !found.start) return undefined;
  if (repeated) throw rowError(row, `${repeated} name the same thing: rename or remove one`);
  return found as Header;
}

function timeAt(row: Row, { index, unit }: Column, what: string): number {
  const text = textAt(row, index, what);
  if (isNumber(text)) {
    const value = numberAt(row, index, what);
    return Math.round(value * (unit ?? (value >= EPOCH_MILLISECONDS ? 1 : SECOND)));
  }
  const [, year, month, day, hour = '0', rest = '00', zone = 'z'] = ISO_TIME.exec(text) ?? [];
  const offset = /\d/.test(zone) ? `${zone.slice(0, 3)}:${zone.slice(3).replace(':', '') || '00'}` : 'Z';
  const time = Date.parse(`${year}-${month}-${day}T${hour.padStart(2, '0')}:${rest.replace(',', '.')}${offset}`);
  if (!year || Number.isNaN(time)) {
    throw rowError(
      row,
      `the ${what} "${text.slice(0, 40)}" is neither a number nor a time such as 2026-03-01T14:30:00Z`,
    );
  }
  return time;
}

function durationAt(row: Row, { index, unit }: Column, start: Column): number {
  const startsInMs = start.unit === 1 || Number(row.fields[start.index]) >= EPOCH_MILLISECONDS;
  if (unit === undefined && startsInMs && !row.fields[index]?.includes('.')) {
    throw rowError(row, 'times are in milliseconds, but the duration has no unit: name it duration_s or duration_ms');
  }
  return Math.round(numberAt(row, index, 'duration') * (unit ?? SECOND));
}

/** Rows under a header. With no end, duration or state, each row is a sighting as in SocioPatterns. */
export function readCsv(header: Header, rows: Row[], sighting: number): RawTrace {
  const { a, b, start, end, duration, state } = header;
  const origin = 'columns named in a header';
  if (state && !end && !duration) {
    const switches = rows.map((row) => {
      const word = textAt(row, state.index, 'state');
      if (word !== 'up' && word !== 'down') throw rowError(row, `"${word.slice(0, 40)}" is neither "up" nor "down"`);
      return { ...pairAt(row, a.index, b.index), at: timeAt(row, start, 'time'), up: word === 'up' };
    });
    return { origin, contacts: contactsOf(switches), messages: [] };
  }
  const contacts = rows.map((row) => {
    const [pair, time] = [pairAt(row, a.index, b.index), timeAt(row, start, 'time')];
    if (end) return contactOf(row, pair, time, timeAt(row, end, 'end'));
    if (duration) return contactOf(row, pair, time, time + durationAt(row, duration, start));
    return contactOf(row, pair, time - sighting, time);
  });
  return { origin, contacts, messages: [] };
}
