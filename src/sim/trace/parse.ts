import { ProphetError } from '../../common/errors.js';
import { readHaggle, readSocioPatterns, recogniseColumns, SIGHTING } from './columns.js';
import { headerOf, readCsv } from './csv.js';
import { isOneRow, readOne } from './one.js';
import { isNumber, type RawTrace, type Row } from './raw.js';
import { readRows } from './rows.js';

export const TRACE_FORMATS = ['one', 'sociopatterns', 'haggle', 'csv'] as const;
/** How far down a file its header or first data row may be. */
const MAX_TITLE_ROWS = 30;

export interface ParseOptions {
  format?: (typeof TRACE_FORMATS)[number] | undefined;
  /** How long a contact lasts that is given as a single time. */
  sighting?: number | undefined;
}

/** A row with one bad field is still data, so that it is reported and not passed over as a title. */
function isDataRow({ fields }: Row, index: number, rows: Row[]): boolean {
  const numeric = fields.slice(0, 4).map((field) => isNumber(field));
  const likeTheNext = fields.length === (rows[index + 1] ?? rows[index])?.fields.length;
  const count = numeric.filter(Boolean).length;
  return fields.length >= 3 && (count >= 3 || (likeTheNext && (count === 2 || numeric[0] === true)));
}

/** Recognises the format of a trace and reads it. */
export function parseTrace(text: string, { format, sighting = SIGHTING }: ParseOptions = {}): RawTrace {
  const { rows, hints } = readRows(text);
  const top = rows.slice(0, MAX_TITLE_ROWS);
  if (format === 'one' || (!format && top.some(isOneRow)))
    return readOne(rows.slice(Math.max(0, top.findIndex(isOneRow))));

  for (const row of !format || format === 'csv' ? [...top, ...hints] : []) {
    const header = headerOf(row);
    if (!header) continue;
    // Files that were joined repeat their header.
    const heading = row.fields.join();
    return readCsv(
      header,
      rows.filter(({ line, fields }) => line > row.line && fields.join() !== heading),
      sighting,
    );
  }
  const first = top.findIndex(isDataRow);
  if (first < 0 || format === 'csv') {
    const where = top[0] ? `line ${top[0].line}: no header and no contact row found` : 'there are no rows';
    throw new ProphetError('MALFORMED', `${where}; expected columns such as "a,b,start,end"`);
  }
  const data = rows.slice(first);
  return (format ?? recogniseColumns(data, sighting)) === 'haggle'
    ? readHaggle(data)
    : readSocioPatterns(data, sighting);
}
