import { formatDuration, SECOND } from '../../common/units.js';
import type { Column, Header } from './header.js';
import { contactOf, isUpAt, numberAt, pairAt, type RawTrace, type Row, rowError } from './raw.js';
import { scheduleOf } from './starts.js';
import { contactsOf } from './switches.js';
import type { TimeOptions } from './times.js';

/** Beside times in another unit than seconds, a bare duration could be in either. */
function durationAt(row: Row, { index, unit }: Column, timeUnit = SECOND): number {
  const fractional = timeUnit < SECOND && /\.\d*[1-9]/.test(row.fields[index] ?? '');
  if (unit === undefined && timeUnit !== SECOND && !fractional) {
    throw rowError(
      row,
      'the times are not in seconds, and the duration has no unit: name it duration_s or duration_ms',
    );
  }
  return Math.round(numberAt(row, index, 'duration') * (unit ?? SECOND));
}

/** Rows under a header. With no end, duration or state, each row is a sighting as in SocioPatterns. */
export function readCsv(header: Header, rows: Row[], sighting: number, options: TimeOptions): RawTrace {
  const [a, b, duration, state] = [
    header.indexOf('a'),
    header.indexOf('b'),
    header.one('duration'),
    header.one('state'),
  ];
  const schedule = scheduleOf(header, rows, options);
  const common = {
    origin: 'columns named in a header',
    messages: [],
    unitKnown: schedule.unit !== undefined,
    daily: schedule.daily,
  };
  const lasting = header.has('end') || duration !== undefined;
  if (state && (!lasting || rows.some(({ fields }) => fields[state.index] === 'down'))) {
    const switches = rows.map((row) => ({
      ...pairAt(row, a, b),
      at: schedule.start(row),
      up: isUpAt(row, state.index),
      line: row.line,
    }));
    return { ...common, contacts: contactsOf(switches) };
  }
  const contacts = rows.map((row) => {
    const [pair, time] = [pairAt(row, a, b), schedule.start(row)];
    const end =
      schedule.end(row) ??
      (duration && time + durationAt(row, { ...duration, unit: duration.unit ?? options.unit }, schedule.unit));
    return end === undefined ? contactOf(row, pair, time - sighting, time) : contactOf(row, pair, time, end);
  });
  const notes = lasting
    ? []
    : [`no column gives an end, so each row counts as ${formatDuration(sighting)} of contact (--sighting)`];
  return { ...common, contacts, notes };
}
