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

function isDataRow({ fields }: Row): boolean {
  return (
    fields.length >= 3 &&
    (isNumber(fields[0])
      ? fields.slice(1, 3).some((field) => /\d/.test(field)) || fields.length === 3
      : isNumber(fields[2]) && isNumber(fields[3]))
  );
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
