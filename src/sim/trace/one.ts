import { SECOND } from '../../common/units.js';
import {
  isNumber,
  isUpAt,
  numberAt,
  pairAt,
  type RawMessage,
  type RawTrace,
  type Row,
  rowError,
  textAt,
} from './raw.js';
import { contactsOf, type Switch } from './switches.js';

/** Events that record what a router did, and are no input. */
const IGNORED = ['s', 'de', 'a', 'dr', 'r'];
const MULTIPLIERS: Record<string, number> = { k: 1e3, m: 1e6, g: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };

export function isOneRow({ fields }: Row): boolean {
  if (fields[2] === '<->') return fields[0]?.startsWith('@') ?? false;
  return (
    isNumber(fields[0]) &&
    (fields[1] === 'conn' || (fields[1] === 'c' && fields.length >= 6 && /^\d/.test(fields[5] ?? '')))
  );
}

export function sizeAt(row: Row, column: number): number {
  const [, amount = '', unit = ''] = /^(.*?)([kmg](?:ib)?)?b?$/.exec(textAt(row, column, 'size')) ?? [];
  const size = Math.round(numberAt({ ...row, fields: [amount] }, 0, 'size') * (MULTIPLIERS[unit] ?? 1));
  if (size < 0) throw rowError(row, 'the size is negative');
  return size;
}

/** A row of ConnectivityDtnsim2Report, `@time a <-> b up`, as the event that it stands for. */
function asEvent(row: Row): Row {
  const [time = '', a = '', arrow, ...rest] = row.fields;
  return arrow === '<->' ? { line: row.line, fields: [time.slice(1), 'conn', a, ...rest] } : row;
}

/** The ONE's external events, `time CONN a b up|down` and `time C id from to size`, and its reports of contacts. */
export function readOne(rows: Row[]): RawTrace {
  const switches: Switch[] = [];
  const messages = new Map<string, RawMessage>();
  const notes = new Set<string>();
  let last = Number.NEGATIVE_INFINITY;
  for (const row of rows.map(asEvent)) {
    const { line, fields } = row;
    const at = Math.round(numberAt(row, 0, 'time') * SECOND);
    const kind = textAt(row, 1, 'event');
    last = Math.max(last, at);
    if (kind === 'conn') {
      switches.push({ up: isUpAt(row, 4), ...pairAt(row, 2, 3), at, line, radio: fields[5] });
    } else if (kind === 'c' && fields.length === 4) {
      notes.add("The ONE's event log gives no destination or size for its messages, so they are left out");
    } else if (kind === 'c') {
      const { a: from, b: to } = pairAt(row, 3, 4);
      if (from === to) throw rowError(row, 'the message is addressed to its own source');
      messages.set(fields.join(' '), { at, from, to, size: sizeAt(row, 5), line });
    } else if (!IGNORED.includes(kind)) {
      throw rowError(row, `"${kind.slice(0, 40)}" is not an event of The ONE`);
    }
  }
  const contacts = contactsOf(switches);
  return {
    origin: "The ONE's events",
    contacts,
    messages: [...messages.values()],
    last,
    unitKnown: true,
    notes: [...notes],
  };
}
