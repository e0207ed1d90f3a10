import { MAX_EID_BYTES } from '../../bundle/eid.js';
import { ProphetError } from '../../common/errors.js';
import { MAX_PACKET } from '../quic/settings.js';
import type { FieldReader } from '../wire/fields.js';
import { type Layouts, RFC_9174_LAYOUTS, splitTransferLength, wireFormat } from '../wire/layouts.js';
import {
  type Handicaps,
  type Message,
  REJECT_REASONS,
  START,
  type UnknownMessage,
  type WireFormat,
} from '../wire/messages.js';

export const QUICCL_DIALECTS = ['draft', 'thesis'] as const;
export type QuicclDialect = (typeof QUICCL_DIALECTS)[number];

const CODES = { SESS_INIT: 1, XFER_SEGMENT: 2, XFER_ACK: 3, XFER_REFUSE: 4, KEEPALIVE: 5, SESS_TERM: 6, MSG_REJECT: 7 };
/** QUICCL calls the fourth "Initialization Failure". */
const TERM_REASONS = ['unknown', 'idle timeout', 'busy', 'contact failure', 'resource exhaustion'] as const;
export const SERVICES = { reliable: 0, notified: 1, unreliable: 2 };

/** draft-caini-dtn-quiccl, as far as its implementation for ION shows it. */
const DRAFT_LAYOUTS: Layouts = {
  ...RFC_9174_LAYOUTS,
  SESS_INIT: {
    read(r) {
      const [keepalive, segmentMru, datagramMru, transferMru] = [r.u16(), r.size(), r.size(), r.size()];
      const nodeId = r.countedText('the node id', MAX_EID_BYTES);
      return { type: 'SESS_INIT', keepalive, segmentMru, datagramMru, transferMru, nodeId, extensions: r.extensions() };
    },
    write: (w, m) =>
      w
        .u16(m.keepalive)
        .size(m.segmentMru)
        .size(m.datagramMru ?? MAX_PACKET)
        .size(m.transferMru)
        .text(m.nodeId)
        .extensions(m.extensions),
  },
  XFER_SEGMENT: {
    read(r) {
      const [flags, index, count, id] = [r.u8(), r.u16(), r.u16(), r.u64()];
      const { extensions } = splitTransferLength(flags & START ? r.extensions() : []);
      const [length, total, service] = [r.size(), r.size(), r.u8()];
      return { type: 'XFER_SEGMENT', flags, index, count, id, extensions, length, total, service };
    },
    write(w, { flags, index = 0, count = 1, id, extensions, length, total = length, service = SERVICES.reliable }) {
      w.u8(flags).u16(index).u16(count).u64(id);
      if (flags & START) w.extensions(extensions);
      w.size(length).size(total).u8(service);
    },
  },
  XFER_ACK: {
    read: (r) => ({ type: 'XFER_ACK', flags: r.u8(), index: r.u16(), id: r.u64(), length: r.size() }),
    write: (w, { flags, index = 0, id, length }) => w.u8(flags).u16(index).u64(id).size(length),
  },
  SESS_TERM: {
    read(r) {
      const message = RFC_9174_LAYOUTS.SESS_TERM.read(r);
      r.extensions();
      return message;
    },
    write(w, m) {
      RFC_9174_LAYOUTS.SESS_TERM.write(w, m);
      w.extensions([]);
    },
  },
  MSG_REJECT: {
    read: (r) => ({ type: 'MSG_REJECT', rejected: r.u8(), reason: REJECT_REASONS[r.u8()] ?? 'unknown' }),
    write: (w, m) => w.u8(m.rejected).u8(REJECT_REASONS.indexOf(m.reason)),
  },
};

const tables = { codes: CODES, termReasons: TERM_REASONS };
export const QUICCL: Record<QuicclDialect, WireFormat> = {
  draft: wireFormat({ ...tables, maxSegments: 0xffff }, DRAFT_LAYOUTS),
  thesis: wireFormat({ ...tables, maxSegments: Number.POSITIVE_INFINITY }, RFC_9174_LAYOUTS),
};

/** The format of one connection, which the peer's SESS_INIT settles. */
export class DetectedFormat implements WireFormat {
  readonly codes = CODES;
  readonly termReasons = TERM_REASONS;
  /** The dialect of the peer's SESS_INIT, once that has come. */
  heard: QuicclDialect | undefined;
  /** From the same message. */
  datagramMru = 0;

  /** `spoken` is the dialect that a dialler has chosen. A listener has none. */
  constructor(private readonly spoken?: QuicclDialect) {}

  get maxSegments(): number {
    return this.format.maxSegments;
  }

  /** ION merges the answers of overlapping transfers, and discards what it is sent on a session that it dialled. */
  handicaps({ foreign, active }: { foreign: boolean; active: boolean }): Handicaps {
    return foreign && this.heard === 'draft' ? { oneAtATime: true, receiveOnly: !active } : {};
  }

  read(fields: FieldReader): Message | UnknownMessage {
    if (!this.heard && fields.peek(1)[0] === CODES.SESS_INIT) {
      // The thesis has the start of the node id here, and the draft part of a transfer MRU that would be 100 TB.
      this.heard = /^(dtn|ipn):$/i.test(fields.peek(25).toString('latin1', 21)) ? 'thesis' : 'draft';
      if (this.spoken && this.spoken !== this.heard) {
        throw new ProphetError('MALFORMED', `the peer answered in the ${this.heard} dialect`);
      }
    }
    const message = this.format.read(fields);
    if (message.type === 'SESS_INIT') this.datagramMru = message.datagramMru ?? 0;
    return message;
  }

  encode(message: Message): Buffer {
    return this.format.encode(message);
  }

  private get format(): WireFormat {
    return QUICCL[this.spoken ?? this.heard ?? 'draft'];
  }
}
