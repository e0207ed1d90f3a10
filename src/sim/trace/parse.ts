import { ProphetError } from '../../common/errors.js';
import { readHaggle, readSocioPatterns, recogniseColumns, SIGHTING } from './columns.js';
import { readCsv } from './csv.js';
import { Header } from './header.js';
import { isIonRow, readIon } from './ion.js';
import { isOneRow, readOne } from './one.js';
import { isMovement, namesPositions, readMovement, readPositions } from './positions.js';
import { isNumber, type RawTrace, type Row, rowError } from './raw.js';
import { readRows } from './rows.js';
import { TIME_UNITS } from './times.js';

export const TRACE_FORMATS = ['one', 'sociopatterns', 'haggle', 'csv', 'ion', 'movement'] as const;
/** How far down a file its header or first data row may be. */
const MAX_TITLE_ROWS = 30;
/** Files that lie beside traces and are none, by one of their first rows. */
const OTHER_FILES: [RegExp, string][] = [
  [/^[[{]\s*(\W|\d+[ ,]\s*\d|$)/, 'JSON. Give its contacts as rows, such as "a,b,start,end"'],
  [/^time id size /, "a report of The ONE's on messages. Its CreatedMessagesReport can be given with --workload"],
  [/^(time created delivered|messagedelay |message stats for|messages: id)/, "a report of The ONE's on a run"],
  [/^\$(node_|ns_)/, "an ns-2 movement script. Give The ONE's ConnectivityONEReport, or positions over time"],
];

export interface ParseOptions {
  format?: (typeof TRACE_FORMATS)[number] | undefined;
  /** How long a contact lasts that is given as a single time. */
  sighting?: number | undefined;
  /** What the file's times count, if they are bare numbers. */
  traceUnit?: keyof typeof TIME_UNITS | undefined;
  /** For positions: the metres within which two nodes are in contact. */
  range?: number | undefined;
}

/** A row with one bad field is still data, so that it is reported and not passed over as a title. */
function isDataRow({ fields }: Row, index: number, rows: Row[]): boolean {
  const numeric = fields.slice(0, 4).map((field) => isNumber(field));
  const likeTheNext = fields.length === (rows[index + 1] ?? rows[index])?.fields.length;
  const count = numeric.filter(Boolean).length;
  return fields.length >= 3 && (count >= 3 || (likeTheNext && (count === 2 || numeric[0] === true)));
}

function refuseOtherFiles(rows: Row[]): void {
  for (const row of rows) {
    const [, what] = OTHER_FILES.find(([pattern]) => pattern.test(row.fields.join(' '))) ?? [];
    if (what) throw rowError(row, `the file is no list of contacts: it is ${what}`);
  }
}

/** Recognises the format of a trace and reads it. */
export function parseTrace(
  text: string,
  { format, sighting = SIGHTING, traceUnit, range }: ParseOptions = {},
): RawTrace {
  const { rows, hints, commas } = readRows(text);
  const top = rows.slice(0, MAX_TITLE_ROWS);
  const times = { unit: traceUnit && TIME_UNITS[traceUnit], commas };
  const is = (name: typeof format, evidence: () => boolean): boolean => (format ? format === name : evidence());
  const inSeconds = (read: () => RawTrace): RawTrace => {
    if ((traceUnit ?? 's') === 's') return read();
    throw rowError(top[0] ?? {}, 'the times of this format are always seconds, so --trace-unit does not apply');
  };
  if (is('one', () => top.some(isOneRow)))
    return inSeconds(() => readOne(rows.slice(Math.max(0, top.findIndex(isOneRow)))));
  if (is('ion', () => rows.some(isIonRow))) return inSeconds(() => readIon(rows));
  if (is('movement', () => isMovement(top))) return inSeconds(() => readMovement(rows, range));
  if (!format) refuseOtherFiles([...hints, ...top]);

  for (const header of is('csv', () => true) ? [...top, ...hints].map((row) => new Header(row)) : []) {
    if (header.has('a', 'b', 'start', 'size') && !header.has('end') && !header.has('duration')) {
      throw rowError(header.row, 'these are the columns of messages: give the file with --workload');
    }
    if (header.has('a', 'b', 'start')) return readCsv(header, header.body(rows), sighting, times);
    if (namesPositions(header)) return readPositions(header, header.body(rows), range, times);
  }
  const first = top.findIndex(isDataRow);
  if (first < 0 || format === 'csv') {
    const where = top[0] ? `line ${top[0].line}: no header and no contact row found` : 'there are no rows';
    throw new ProphetError('MALFORMED', `${where}; expected columns such as "a,b,start,end"`);
  }
  const data = rows.slice(first);
  const guessed = format ?? recogniseColumns(data, sighting, times);
  const above = top[first - 1];
  if (!format && above?.fields.length === data[0]?.fields.length && above) checkHeading(above, guessed === 'haggle');
  return guessed === 'haggle' ? readHaggle(data, times) : readSocioPatterns(data, sighting, times);
}

/** A row of names that are not all ours must at least not contradict what the values suggest. */
function checkHeading(row: Row, intervals: boolean): void {
  const header = new Header(row);
  const expected = intervals ? { start: 2, end: 3 } : { start: 0, end: -1 };
  const misplaced = (['start', 'end'] as const).some((role) =>
    header.all(role).some(({ index }) => index !== expected[role]),
  );
  const others = (['duration', 'day', 'x', 'latitude'] as const).flatMap((role) => header.all(role));
  const strange = row.fields.some((field, i) => /^(start|end|time|x|y)[^a-z]/.test(field) && !header.names(i) && i < 4);
  if (!misplaced && !strange && !others.some(({ index }) => !intervals || index < 4 || header.has('day'))) return;
  const names = row.fields.join(', ').slice(0, 120);
  throw rowError(
    row,
    `the columns "${names}" do not name two nodes and a time: rename them, as in "a,b,start,end", or give --format`,
  );
}
