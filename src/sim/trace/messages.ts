import { MINUTE, SECOND } from '../../common/units.js';
import { Header } from './header.js';
import { readOne, sizeAt } from './one.js';
import { numberAt, pairAt, type RawMessage, type Row, rowError } from './raw.js';
import { readRows } from './rows.js';
import { scheduleOf } from './starts.js';
import type { TimeOptions } from './times.js';

function readTable(header: Header, rows: Row[], options: TimeOptions): RawMessage[] {
  const [schedule, lifetime] = [scheduleOf(header, rows, options), header.one('lifetime')];
  // The ONE's report counts a TTL in minutes, and most other programs in seconds.
  const unit = lifetime?.unit ?? (header.row.fields.includes('fromhost') ? MINUTE : options.unit);
  const lifetimeAt = (row: Row): number | undefined => {
    if (!lifetime || ['n/a', '', undefined].includes(row.fields[lifetime.index])) return undefined;
    if (!unit && header.row.fields[lifetime.index] === 'ttl')
      throw rowError(header.row, '"ttl" has no unit: name it ttl_s or ttl_min');
    const value = Math.round(numberAt(row, lifetime.index, 'lifetime') * (unit ?? SECOND));
    if (value <= 0) throw rowError(row, 'the lifetime must be above 0');
    return value;
  };
  return rows.map((row) => {
    const { a: from, b: to } = pairAt(row, header.indexOf('a'), header.indexOf('b'));
    if (from === to) throw rowError(row, 'the message is addressed to its own source');
    return {
      at: schedule.start(row),
      from,
      to,
      size: sizeAt(row, header.indexOf('size')),
      lifetime: lifetimeAt(row),
      line: row.line,
    };
  });
}

/** A workload: The ONE's `C` rows, or columns named in a header. */
export function parseMessages(text: string, options: TimeOptions): RawMessage[] {
  const { rows, hints, commas } = readRows(text);
  const first = rows.findIndex(({ fields }) => fields[1] === 'c' && fields.length >= 6);
  const headers = [...rows.slice(0, 1), ...(first < 0 ? hints : [])].map((row) => new Header(row));
  const header = headers.find((one) => one.has('start', 'a', 'b'));
  if (header && !header.has('size'))
    throw rowError(header.row, 'no column is named "size", for the bytes of each message');
  const messages = header
    ? readTable(header, header.body(rows), { ...options, commas })
    : readOne(rows.slice(Math.max(0, first))).messages;
  if (messages.length > 0) return messages;
  throw rowError(rows[0] ?? {}, 'it holds no message: add some, remove the file, or give --messages');
}
