import { DAY, HOUR, SECOND } from '../../common/units.js';
import type { Column, Header } from './header.js';
import { isNumber, numberAt, type Row, rowError, textAt } from './raw.js';
import { GIVE_UNIT, parseDate, parseTimeOfDay, type TimeOptions, type Times, timesIn } from './times.js';

/** The times under a header, which may be spread over a day and a time of that day. */
export interface Schedule {
  unit: Times['unit'];
  /** Whether a day was added to the times. */
  daily: boolean;
  start(row: Row): number;
  /** Undefined without a column for it. */
  end(row: Row): number | undefined;
}

const PACKED_TIME = /^([01]?\d|2[0-3])[0-5]\d[0-5]\d$|^([01]\d|2[0-3])[0-5]\d$/;
/** So many counts of seconds do not all fit that by chance. */
const PACKED_ROWS = 10;

const dayName = (row: Row, { index }: Column): string => row.fields[index]?.split(/[t ](?=\d)/)[0] ?? '';

function parseDay(row: Row, column: Column): number | undefined {
  const name = dayName(row, column);
  const date = parseDate(name.replace(/^(\d{4})(\d\d)(\d\d)$/, '$1-$2-$3'));
  return date ?? (isNumber(name) ? numberAt(row, column.index, 'day') * DAY : undefined);
}

function dayAt(row: Row, column: Column): number {
  const [text, day] = [textAt(row, column.index, 'day').slice(0, 40), parseDay(row, column)];
  if (day !== undefined) return day;
  throw rowError(
    row,
    `the times start again each day, and the day "${text}" is neither a number nor a date such as 2026-03-01`,
  );
}

/** Whether the times count from each day's midnight, or undefined if one day cannot tell. Throws if both could be. */
function restartsDaily(rows: Row[], day: Column, timeAt: (row: Row) => number): boolean | undefined {
  const spans = new Map<string, [least: number, most: number]>();
  for (const row of rows) {
    const [name, time] = [dayName(row, day), timeAt(row)];
    // A log may run a little past midnight before its day changes.
    if (time >= 2 * DAY) return false;
    const [least, most] = spans.get(name) ?? [time, time];
    spans.set(name, [Math.min(least, time), Math.max(most, time)]);
  }
  const sorted = [...spans.values()].sort(([a], [b]) => a - b);
  const gaps = sorted.slice(1).map(([least], i) => least - (sorted[i]?.[1] ?? 0));
  if (gaps.some((gap) => gap < 0) || sorted.some(([least], i) => least === sorted[i - 1]?.[0])) return true;
  if (sorted.some(([, most]) => most > DAY)) return false;
  if (sorted.length < 2) return undefined;
  if (gaps.every((gap) => gap < HOUR) || parseDay(rows[0] as Row, day) === undefined) return false;
  throw rowError(
    rows[0] as Row,
    'the times may start again each day, or run on: remove the column for the day, or add it to the times',
  );
}

function refusePackedTimes(rows: Row[], { index }: Column): void {
  const texts = new Set(rows.map(({ fields }) => fields[index] ?? ''));
  if (texts.size < PACKED_ROWS || ![...texts].every((text) => PACKED_TIME.test(text))) return;
  throw rowError(
    rows[0] as Row,
    `beside a day, "${[...texts][0]}" may be hours and minutes: write it as 14:30:00, or ${GIVE_UNIT}`,
  );
}

/** Of a number and a readable date, the number is the time. The date then serves as the day, if one is needed. */
export function scheduleOf(header: Header, rows: Row[], options: TimeOptions): Schedule {
  const sample = ({ index }: Column) => rows[0]?.fields[index];
  const counts = (column: Column) => isNumber(sample(column)) || parseTimeOfDay(sample(column)) !== undefined;
  const best = (role: 'start' | 'end') =>
    header.one(role, header.all(role).some(counts) ? header.all(role).filter(counts) : undefined);
  const [start, end] = [best('start') as Column, best('end')];
  const day = header.one('day') ?? header.all('start').find((column) => column !== start);
  const endDay = header.all('end').find((column) => column !== end);
  const unit = start.unit ?? end?.unit ?? options.unit;
  const starts = timesIn(rows, end ? [start.index, end.index] : [start.index], { ...options, unit });
  const ends = end?.unit ? timesIn(rows, [end.index], { ...options, unit: end.unit }) : starts;
  const read = (row: Row, column: Column): number =>
    (day && parseTimeOfDay(row.fields[column.index])) ??
    (column === start ? starts : ends).at(row, column.index, column === start ? 'time' : 'end');
  const onClock = parseTimeOfDay(sample(start)) !== undefined;
  if (day && !unit) refusePackedTimes(rows, start);
  const daily =
    day && (onClock || (restartsDaily(rows, day, (row) => read(row, start)) ?? options.daily)) ? day : undefined;
  const spansMonths = header
    .all('month')
    .some(({ index }) => rows.some(({ fields }) => fields[index] !== rows[0]?.fields[index]));
  if (daily && spansMonths && isNumber(sample(daily))) {
    throw rowError(header.row, 'the date is spread over several columns: join them, as in 2026-03-01');
  }
  const startAt = (row: Row): number => read(row, start) + (daily ? dayAt(row, daily) : 0);
  return {
    unit: onClock ? SECOND : starts.unit,
    daily: daily !== undefined,
    start: startAt,
    end(row) {
      if (!end || !daily) return end && read(row, end);
      const time = read(row, end) + dayAt(row, endDay ?? daily);
      // A contact may last past midnight.
      return !endDay && time < startAt(row) - DAY / 2 ? time + DAY : time;
    },
  };
}
