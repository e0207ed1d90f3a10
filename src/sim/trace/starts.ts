import { DAY, SECOND } from '../../common/units.js';
import type { Column, Header } from './header.js';
import { isNumber, numberAt, type Row, rowError, textAt } from './raw.js';
import { parseDate, parseTimeOfDay, type TimeOptions, type Times, timesIn } from './times.js';

/** The times under a header, which may be spread over a day and a time of that day. */
export interface Schedule {
  unit: Times['unit'];
  start(row: Row): number;
  /** Undefined without a column for it. */
  end(row: Row): number | undefined;
}

function dayAt(row: Row, { index }: Column): number {
  const text = textAt(row, index, 'day');
  const day = isNumber(text) ? numberAt(row, index, 'day') * DAY : parseDate(text.split(/[t ]/)[0] ?? '');
  if (day !== undefined) return day;
  throw rowError(
    row,
    `the times start again each day, and the day "${text.slice(0, 40)}" is neither a number nor a date such as 2026-03-01`,
  );
}

/** Whether the times count from each day's midnight. Throws if they could as well run on from day to day. */
function restartsDaily(rows: Row[], day: Column, timeAt: (row: Row) => number): boolean {
  const spans = new Map<string, [least: number, most: number]>();
  for (const row of rows) {
    const [name = '', time] = [row.fields[day.index]?.split(/[t ](?=\d)/)[0], timeAt(row)];
    if (time > DAY) return false;
    const [least, most] = spans.get(name) ?? [time, time];
    spans.set(name, [Math.min(least, time), Math.max(most, time)]);
  }
  const sorted = [...spans.values()].sort(([a], [b]) => a - b);
  if (sorted.length < 2 || sorted.some(([least], i) => least <= (sorted[i - 1]?.[1] ?? -1))) return sorted.length > 1;
  throw rowError(
    rows[0] as Row,
    'the times may start again each day, or run on: remove the column for the day, or add it to the times',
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
  const readers = new Map<Column, Times>();
  for (const column of end ? [start, end] : [start]) {
    const alike = end && end.unit === start.unit ? [start.index, end.index] : [column.index];
    const shared = alike.length > 1 ? readers.get(start) : undefined;
    readers.set(column, shared ?? timesIn(rows, alike, { ...options, unit: column.unit ?? options.unit }));
  }
  const read = (row: Row, column: Column, what: string): number =>
    (day && parseTimeOfDay(row.fields[column.index])) ?? (readers.get(column) as Times).at(row, column.index, what);
  const onClock = parseTimeOfDay(sample(start)) !== undefined;
  const daily = day && (onClock || restartsDaily(rows, day, (row) => read(row, start, 'time'))) ? day : undefined;
  const startAt = (row: Row): number => read(row, start, 'time') + (daily ? dayAt(row, daily) : 0);
  return {
    unit: onClock ? SECOND : readers.get(start)?.unit,
    start: startAt,
    end(row) {
      if (!end || !daily) return end && read(row, end, 'end');
      const time = read(row, end, 'end') + dayAt(row, daily);
      // A contact may last past midnight.
      return time < startAt(row) - DAY / 2 ? time + DAY : time;
    },
  };
}
