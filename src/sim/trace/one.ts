import { SECOND } from '../../common/units.js';
import { isNumber, numberAt, pairAt, type RawMessage, type RawTrace, type Row, rowError, textAt } from './raw.js';
import { contactsOf, type Switch } from './switches.js';

/** Events that record what a router did, and are no input. */
const IGNORED = ['s', 'de', 'a', 'dr', 'r'];
const MULTIPLIERS: Record<string, number> = { k: 1e3, m: 1e6, g: 1e9, kib: 2 ** 10, mib: 2 ** 20, gib: 2 ** 30 };

export function isOneRow({ fields }: Row): boolean {
  return isNumber(fields[0]) && (fields[1] === 'conn' || (fields[1] === 'c' && fields.length >= 6));
}

function sizeAt(row: Row, column: number): number {
  const [, amount = '', unit = ''] = /^(.*?)([kmg](?:ib)?)?b?$/.exec(textAt(row, column, 'size')) ?? [];
  const size = Math.round(numberAt({ ...row, fields: [amount] }, 0, 'size') * (MULTIPLIERS[unit] ?? 1));
  if (size < 0) throw rowError(row, 'the size is negative');
  return size;
}

/** The ONE's external events: `time CONN a b up|down` and `time C id from to size`. */
export function readOne(rows: Row[]): RawTrace {
  const switches: Switch[] = [];
  const messages = new Map<string, RawMessage>();
  let last = Number.NEGATIVE_INFINITY;
  for (const row of rows) {
    const at = Math.round(numberAt(row, 0, 'time') * SECOND);
    const kind = textAt(row, 1, 'event');
    last = Math.max(last, at);
    if (kind === 'conn') {
      const state = textAt(row, 4, 'word "up" or "down"');
      if (state !== 'up' && state !== 'down') throw rowError(row, `"${state.slice(0, 40)}" is neither "up" nor "down"`);
      switches.push({ ...pairAt(row, 2, 3), at, up: state === 'up' });
    } else if (kind === 'c') {
      const { a: from, b: to } = pairAt(row, 3, 4);
      if (from === to) throw rowError(row, 'the message is addressed to its own source');
      messages.set(row.fields.join(' '), { at, from, to, size: sizeAt(row, 5) });
    } else if (!IGNORED.includes(kind)) {
      throw rowError(row, `"${kind.slice(0, 40)}" is not an event of The ONE`);
    }
  }
  return { origin: "The ONE's events", contacts: contactsOf(switches), messages: [...messages.values()], last };
}
