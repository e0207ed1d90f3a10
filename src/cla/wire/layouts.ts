import { MAX_EID_BYTES } from '../../bundle/eid.js';
import { asBuffer } from '../../common/bytes.js';
import { ProphetError } from '../../common/errors.js';
import { REFUSAL_REASONS } from '../types.js';
import { type Extension, FieldReader, FieldWriter } from './fields.js';
import { END, type Message, REJECT_REASONS, START, type WireFormat } from './messages.js';

interface Layout<M> {
  read(fields: FieldReader): M;
  write(fields: FieldWriter, message: M): unknown;
}

/** What follows the type code, for each message. */
export type Layouts = { [Type in Message['type']]: Layout<Extract<Message, { type: Type }>> };

const TRANSFER_LENGTH = 0x0001;
const REPLY = 0x01;

/** Separates the Transfer Length item. One of another size is no length: dtn7-rs uses the code for a bundle id. */
export function splitTransferLength(items: Extension[]): { total: number | undefined; extensions: Extension[] } {
  const [length, second] = items.filter((item) => item.type === TRANSFER_LENGTH && item.value.length === 8);
  if (second) throw new ProphetError('MALFORMED', 'a transfer has two Transfer Length items');
  return {
    total: length && new FieldReader(asBuffer(length.value)).size(),
    extensions: items.filter((item) => item !== length),
  };
}

/** RFC 9174 sections 4.6 to 6.1. The QUICCL thesis has the same layouts under other type codes. */
export const RFC_9174_LAYOUTS: Layouts = {
  SESS_INIT: {
    read: (r) => ({
      type: 'SESS_INIT',
      keepalive: r.u16(),
      segmentMru: r.size(),
      transferMru: r.size(),
      nodeId: r.countedText('the node id', MAX_EID_BYTES),
      extensions: r.extensions(),
    }),
    write: (w, m) => w.u16(m.keepalive).size(m.segmentMru).size(m.transferMru).text(m.nodeId).extensions(m.extensions),
  },
  XFER_SEGMENT: {
    read(r) {
      const flags = r.u8();
      const id = r.u64();
      const { total, extensions } = splitTransferLength(flags & START ? r.extensions() : []);
      const length = r.size();
      const whole = flags & START && flags & END ? length : undefined;
      return { type: 'XFER_SEGMENT', flags, id, length, total: total ?? whole, extensions };
    },
    write(w, { flags, id, length, total, extensions }) {
      w.u8(flags).u64(id);
      if (flags & START) {
        // Section 5.2.5.1: a transfer of one segment does without Transfer Length.
        const evident = total === undefined || (flags & END && total === length);
        const value = evident ? undefined : new FieldWriter().size(total).finish();
        w.extensions(value ? [{ critical: false, type: TRANSFER_LENGTH, value }, ...extensions] : extensions);
      }
      w.size(length);
    },
  },
  XFER_ACK: {
    read: (r) => ({ type: 'XFER_ACK', flags: r.u8(), id: r.u64(), length: r.size() }),
    write: (w, m) => w.u8(m.flags).u64(m.id).size(m.length),
  },
  XFER_REFUSE: {
    read: (r) => ({ type: 'XFER_REFUSE', reason: REFUSAL_REASONS[r.u8()] ?? 'unknown', id: r.u64() }),
    write: (w, m) => w.u8(REFUSAL_REASONS.indexOf(m.reason)).u64(m.id),
  },
  KEEPALIVE: { read: () => ({ type: 'KEEPALIVE' }), write() {} },
  SESS_TERM: {
    read: (r) => ({ type: 'SESS_TERM', reply: (r.u8() & REPLY) !== 0, code: r.u8() }),
    write: (w, m) => w.u8(m.reply ? REPLY : 0).u8(m.code),
  },
  MSG_REJECT: {
    read: (r) => ({ type: 'MSG_REJECT', reason: REJECT_REASONS[r.u8() - 1] ?? 'unknown', rejected: r.u8() }),
    write: (w, m) => w.u8(REJECT_REASONS.indexOf(m.reason) + 1).u8(m.rejected),
  },
};

export function wireFormat(tables: Omit<WireFormat, 'read' | 'encode'>, layouts: Layouts): WireFormat {
  const byCode = new Map(Object.entries(tables.codes).map(([type, code]) => [code, layouts[type as Message['type']]]));
  return {
    ...tables,
    read(fields) {
      const code = fields.u8();
      return byCode.get(code)?.read(fields) ?? { type: 'unknown', code };
    },
    encode(message) {
      const fields = new FieldWriter().u8(tables.codes[message.type]);
      (layouts[message.type] as Layout<Message>).write(fields, message);
      return fields.finish();
    },
  };
}
