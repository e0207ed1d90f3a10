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
  /** Only in the QUICCL draft. */
  datagramMru?: number;
  transferMru: number;
  nodeId: string;
  extensions: Extension[];
  /** Whether the sender is other software, in a format that has no MRUs to show it. */
  foreign?: boolean;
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

/** What a peer, or the protocol that it speaks, cannot do. */
export interface Handicaps {
  /** It sends no acknowledgement and wants none. A transfer ends when its last segment is written. */
  noAcks?: boolean;
  noRefusals?: boolean;
  /** Its answers name no transfer, so a segment must be answered before the next of the same bundle goes. */
  lockstep?: boolean;
  /** It mixes up the answers of transfers that overlap. */
  oneAtATime?: boolean;
  receiveOnly?: boolean;
}

/** How one protocol puts the messages into bytes. */
export interface WireFormat {
  readonly codes: Readonly<Record<Message['type'], number>>;
  /** In the order of their codes. */
  readonly termReasons: readonly TermReason[];
  /** What the protocol calls SESS_INIT, if it has another name for it. */
  readonly initName?: string;
  /** Whether no answer may follow SESS_TERM. */
  readonly termComesLast?: boolean;
  /** The most segments that a transfer can have. */
  readonly maxSegments: number;
  /** Asked once the peer's SESS_INIT has come. */
  handicaps?(session: { foreign: boolean; active: boolean }): Handicaps;
  read(fields: FieldReader): Message | UnknownMessage;
  encode(message: Message): Buffer;
}
