import type { CrcType } from './crc.js';
import type { Eid } from './eid.js';

export const BP_VERSION = 7;

/** Bundle processing control flags (RFC 9171 section 4.2.3). */
export const BUNDLE_FLAGS = {
  fragment: 0x1,
  administrative: 0x2,
  noFragment: 0x4,
  applicationAck: 0x20,
  statusTime: 0x40,
  reception: 0x4000,
  forwarding: 0x10000,
  delivery: 0x20000,
  deletion: 0x40000,
} as const;

/** Block processing control flags (section 4.2.4). The last three apply to a block that cannot be processed. */
export const BLOCK_FLAGS = { replicate: 0x1, report: 0x2, deleteBundle: 0x4, discard: 0x10 } as const;

export const BLOCK_TYPES = { payload: 1, previousNode: 6, age: 7, hopCount: 10 } as const;

/** The fields of a primary block. */
export interface Primary {
  flags: number;
  crcType: CrcType;
  destination: Eid;
  source: Eid;
  reportTo: Eid;
  /** DTN time in milliseconds, or 0 from a source with no clock. */
  creationTime: number;
  sequence: number;
  /** Milliseconds. */
  lifetime: number;
  fragment?: { offset: number; totalLength: number } | undefined;
}

/** A canonical block. */
export interface Block {
  type: number;
  number: number;
  flags: number;
  crcType: CrcType;
  data: Uint8Array;
}

/** A whole bundle in memory. */
export interface Bundle extends Primary {
  /** In wire order, so the payload block is the last. */
  blocks: Block[];
}

/** A block with its encoding, which is what a relay passes on. */
export type Encoded<T> = T & { bytes: Uint8Array };

/** The payload block up to its first byte of data. */
export interface PayloadHeader {
  flags: number;
  crcType: CrcType;
  length: number;
  /** Whether the block is an array of indefinite length, which ends with a break. */
  indefinite: boolean;
}

/** All of a bundle that comes before the payload's data. With that data it fixes every byte of the bundle. */
export interface BundleHead {
  primary: Encoded<Primary>;
  extensions: Encoded<Block>[];
  payload: Encoded<PayloadHeader>;
}
