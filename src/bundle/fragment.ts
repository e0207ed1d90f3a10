import { ProphetError } from '../common/errors.js';
import { BLOCK_FLAGS, BLOCK_TYPES, BUNDLE_FLAGS, type BundleHead, type Encoded, type Primary } from './blocks.js';
import { CborReader } from './cbor.js';
import { CRC_32C } from './crc.js';
import { NULL_EID } from './eid.js';
import { readEid } from './eid-cbor.js';
import { encodePayloadHeader, framePrimary } from './encode.js';
import type { BundleId, Range } from './info.js';

export function idOf({ primary, payload }: BundleHead): BundleId {
  const { source, creationTime, sequence, fragment } = primary;
  return { source, creationTime, sequence, fragment: fragment && { offset: fragment.offset, length: payload.length } };
}

/** The fragments of an anonymous bundle could not be matched up again (RFC 9171 section 4.2.3). */
export function mayFragment(primary: Primary): boolean {
  return !(primary.flags & BUNDLE_FLAGS.noFragment) && primary.source !== NULL_EID;
}

/** Changes the fragment fields of a primary block. Its other fields keep their bytes, unknown flags included. */
function withFragment(primary: Encoded<Primary>, fragment: Primary['fragment']): Encoded<Primary> {
  const reader = new CborReader(primary.bytes, 'the primary block');
  reader.array();
  reader.skip();
  const flags = reader.bigUint();
  reader.skip();
  const start = reader.offset;
  for (let i = 0; i < 3; i++) readEid(reader);
  reader.skip();
  reader.skip();
  const core = primary.bytes.subarray(start, reader.offset);
  return framePrimary({ ...primary, fragment, crcType: primary.crcType || CRC_32C }, core, flags);
}

/** The head of the fragment that carries `range`, which is counted from the start of the whole ADU (section 5.8). */
export function fragmentHead(head: BundleHead, range: Range): BundleHead {
  const { primary, payload } = head;
  const { offset, totalLength } = primary.fragment ?? { offset: 0, totalLength: payload.length };
  if (range.offset === offset && range.length === payload.length) return head;
  if (!mayFragment(primary)) throw new ProphetError('USAGE', 'the bundle must not be fragmented');
  if (!(range.length > 0 && range.offset >= offset && range.offset + range.length <= offset + payload.length)) {
    throw new ProphetError('USAGE', `the range ${range.offset}+${range.length} is not within the bundle's payload`);
  }
  // Age and hop count go in every fragment whatever their flags say, or some fragments might never expire.
  const extensions = head.extensions.filter(
    ({ type, flags }) =>
      range.offset === 0 || flags & BLOCK_FLAGS.replicate || type === BLOCK_TYPES.age || type === BLOCK_TYPES.hopCount,
  );
  return {
    primary: withFragment(primary, { offset: range.offset, totalLength }),
    extensions,
    payload: encodePayloadHeader(range.length, payload.flags, payload.crcType || CRC_32C),
  };
}

/** The head of the reassembled bundle, from that of its fragment at offset zero (section 5.9). */
export function wholeHead({ primary, extensions, payload }: BundleHead): BundleHead {
  const length = primary.fragment?.totalLength ?? payload.length;
  return {
    primary: withFragment(primary, undefined),
    extensions,
    payload: encodePayloadHeader(length, payload.flags, payload.crcType || CRC_32C),
  };
}
