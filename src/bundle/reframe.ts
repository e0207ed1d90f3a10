import { type Block, BUNDLE_FLAGS, type Encoded, type PayloadHeader, type Primary } from './blocks.js';
import { CborReader } from './cbor.js';
import { CborWriter } from './cbor-writer.js';
import { type CrcType, crcOf } from './crc.js';
import { readEid } from './eid-cbor.js';
import { blockEnd } from './trailer.js';

// These edit a copy of a block's encoding, so that cutting and then joining gives back the bytes that the source
// wrote, unknown flags and unusual forms included. The numbers that change are below 24, so each has its value in the
// last byte of its item however long that is.

function addAt(bytes: Buffer, itemEnd: number, change: number): void {
  bytes.writeUInt8(bytes.readUInt8(itemEnd - 1) + change, itemEnd - 1);
}

/** Passes over `count` items, and returns where they end. */
function skip(reader: CborReader, count: number): number {
  for (let i = 0; i < count; i++) reader.skip();
  return reader.offset;
}

/** A primary block with other fragment fields, or with none. */
export function reframePrimary(
  primary: Encoded<Primary>,
  fragment: Primary['fragment'],
  crcType: CrcType,
): Encoded<Primary> {
  const reader = new CborReader(primary.bytes, 'the primary block');
  const items = reader.array();
  const [arrayEnd, flagsEnd, crcTypeEnd] = [reader.offset, skip(reader, 2), skip(reader, 1)];
  for (let i = 0; i < 3; i++) readEid(reader);
  const writer = new CborWriter().raw(primary.bytes.subarray(0, skip(reader, 2)));
  if (fragment) writer.uint(fragment.offset).uint(fragment.totalLength);
  const fields = writer.finish();
  const flagChange = (fragment ? BUNDLE_FLAGS.fragment : 0) - (primary.flags & BUNDLE_FLAGS.fragment);
  if (items !== undefined) addAt(fields, arrayEnd, (fragment ? 10 : 8) + (crcType ? 1 : 0) - items);
  addAt(fields, flagsEnd, flagChange);
  addAt(fields, crcTypeEnd, crcType - primary.crcType);
  const bytes = writer.raw(blockEnd(crcType, crcOf(crcType, fields), items === undefined)).finish();
  return { ...primary, flags: primary.flags + flagChange, crcType, fragment, bytes };
}

/** The header of a payload block, for data of another length. */
export function reframePayload(
  header: Encoded<PayloadHeader>,
  length: number,
  crcType: CrcType,
): Encoded<PayloadHeader> {
  const reader = new CborReader(header.bytes, 'the payload block');
  const items = reader.array();
  const [arrayEnd, crcTypeEnd] = [reader.offset, skip(reader, 4)];
  const bytes = new CborWriter().raw(header.bytes.subarray(0, crcTypeEnd)).bytesLength(length).finish();
  if (items !== undefined) addAt(bytes, arrayEnd, (crcType ? 6 : 5) - items);
  addAt(bytes, crcTypeEnd, crcType - header.crcType);
  return { ...header, crcType, length, bytes };
}

/** An extension block under another number. Both are below 24. */
export function renumberBlock(block: Encoded<Block>, number: number): Encoded<Block> {
  const { crcType } = block;
  const reader = new CborReader(block.bytes, 'the block');
  const items = reader.array();
  const numberEnd = skip(reader, 2);
  const fields = Buffer.from(block.bytes.subarray(0, skip(reader, 3)));
  addAt(fields, numberEnd, number - block.number);
  const bytes = Buffer.concat([fields, blockEnd(crcType, crcOf(crcType, fields), items === undefined)]);
  return { ...block, number, bytes };
}
