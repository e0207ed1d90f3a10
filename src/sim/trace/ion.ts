import { SECOND } from '../../common/units.js';
import { median } from '../metrics.js';
import { contactOf, numberAt, pairAt, type RawContact, type RawTrace, type Row, rowError, textAt } from './raw.js';
import { parseDate } from './times.js';

export const isIonRow = ({ fields }: Row): boolean =>
  fields[0] === 'a' && fields[1] === 'contact' && fields.length >= 6;

/** An ION contact plan: `a contact from until node node rate`. Its other commands set up a node, and are passed over. */
export function readIon(rows: Row[]): RawTrace {
  const contacts: RawContact[] = [];
  const rates: number[] = [];
  const notes = new Set<string>();
  /** What `+seconds` counts from. Without an `@` command, that is the unknown time at which the plan is loaded. */
  let reference: number | undefined;
  const kinds = new Set<string>();
  const timeAt = (row: Row, column: number): number => {
    const text = textAt(row, column, 'time');
    const date = parseDate(text);
    if (date === undefined && !/^(\+\d+|0)$/.test(text)) {
      throw rowError(row, `the time "${text.slice(0, 40)}" is neither +SECONDS nor such as 2026/03/01-14:30:00`);
    }
    if (kinds.add(date === undefined && reference === undefined ? 'relative' : 'absolute').size > 1) {
      throw rowError(row, 'the plan has both dates and relative times: add a line "@ DATE" at its top');
    }
    return date ?? (reference ?? 0) + Number(text) * SECOND;
  };
  for (const row of rows) {
    const [command, subject = ''] = row.fields;
    if (command === '@' && subject !== '0') {
      reference = parseDate(subject);
      if (reference === undefined) throw rowError(row, 'the reference time must be a date such as 2026/03/01-14:30:00');
    }
    if (command === 'a' && subject === 'range' && Number(row.fields[6]) > 1)
      notes.add('the light times of the plan are left out (--rtt)');
    if (subject !== 'contact' || command === 'l' || command === 'i') continue;
    if (command !== 'a') throw rowError(row, 'the plan changes or deletes a contact: give only its "a contact" lines');
    const [pair, rate] = [pairAt(row, 4, 5), numberAt(row, 6, 'rate')];
    if (pair.a === pair.b || rate <= 0) continue;
    contacts.push(contactOf(row, pair, timeAt(row, 2), timeAt(row, 3)));
    rates.push(rate);
  }
  const directions = new Set(contacts.map(({ a, b }) => `${a} ${b}`));
  if (contacts.some(({ a, b }) => !directions.has(`${b} ${a}`)))
    notes.add('contacts that the plan gives one way count both ways');
  if (new Set(rates).size > 1) notes.add("the plan's contacts differ in rate, and all get the median (--rate)");
  return {
    origin: 'an ION contact plan',
    contacts,
    messages: [],
    linkBytesPerSecond: median(rates),
    unitKnown: true,
    notes: [...notes],
  };
}
