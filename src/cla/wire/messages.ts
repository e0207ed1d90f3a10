import type { RefusalReason } from '../types.js';
import type { Extension, FieldReader } from './fields.js';

/** Segment flags. */
export const END = 0x01;
export const START = 0x02;

export interface SessionInit {
  type: 'SESS_INIT';
  /** Seconds. */
  keepalive: number;
  segmentMru: number;
  transferMru: number;
  nodeId: string;
  extensions: Extension[];
}

/** The header of a segment. `length` bytes of data follow it. */
export interface Segment {
  type: 'XFER_SEGMENT';
  flags: number;
  id: bigint;
  length: number;
  /** The size of the whole bundle, where it is announced. */
  total: number | undefined;
  /** All but Transfer Length, which is in `total`. */
  extensions: Extension[];
  /** Only the QUICCL draft numbers its segments and names a service. */
  index?: number | undefined;
  count?: number | undefined;
  service?: number | undefined;
}

export interface Ack {
  type: 'XFER_ACK';
  flags: number;
  id: bigint;
  length: number;
  index?: number | undefined;
}

export interface Refuse {
  type: 'XFER_REFUSE';
  reason: RefusalReason;
  id: bigint;
}

export interface SessionTerm {
  type: 'SESS_TERM';
  reply: boolean;
  /** As on the wire, since a reply must repeat even a code that we do not know. */
  code: number;
}

export const REJECT_REASONS = ['unknown', 'unsupported', 'unexpected'] as const;

interface Reject {
  type: 'MSG_REJECT';
  reason: (typeof REJECT_REASONS)[number];
  /** The type code of the rejected message. */
  rejected: number;
}

/** The seven messages that TCPCLv4 and QUICCL have in common. */
export type Message = SessionInit | Segment | Ack | Refuse | { type: 'KEEPALIVE' } | SessionTerm | Reject;

/** Nothing after it can be read, since its length is unknown too. */
export interface UnknownMessage {
  type: 'unknown';
  code: number;
}

export type TermReason =
  'unknown' | 'idle timeout' | 'version mismatch' | 'busy' | 'contact failure' | 'resource exhaustion';

/** How one protocol puts the messages into bytes. */
export interface WireFormat {
  readonly codes: Readonly<Record<Message['type'], number>>;
  /** In the order of their codes. */
  readonly termReasons: readonly TermReason[];
  /** The most segments that a transfer can have. */
  readonly maxSegments: number;
  read(fields: FieldReader): Message | UnknownMessage;
  encode(message: Message): Buffer;
}
