import { expect, test } from 'vitest';
import { decodeBundle, splitBundle } from '../../../src/bundle/decode.js';
import { encodeBlock, encodePayloadHeader, encodePrimary, joinBundle } from '../../../src/bundle/encode.js';

const block = (type, number, data = [0], crcType = 1) =>
  encodeBlock({ type, number, flags: 0, crcType, data: Buffer.from(data) });

function numbersOf(extensions, fragment = { offset: 5, totalLength: 9 }) {
  const fields = { flags: 0, crcType: 2, source: 'ipn:1.1', destination: 'ipn:2.1', reportTo: 'dtn:none' };
  const primary = encodePrimary({
    ...fields,
    creationTime: 1,
    sequence: 1,
    lifetime: 1,
    fragment: fragment ?? undefined,
  });
  const bytes = joinBundle({ primary, extensions, payload: encodePayloadHeader(1, 0, 0) }, Buffer.of(7));
  const decoded = decodeBundle(bytes);
  expect(decodeBundle(encodeAgain(bytes))).toEqual(decoded);
  return decoded.blocks.map(({ number }) => number);
}

/** As a relay passes it on. */
function encodeAgain(bytes) {
  const { head, payload } = splitBundle(bytes);
  return joinBundle(head, payload);
}

test("the blocks of ION's fragments, all numbered 0, get free numbers and good CRCs", () => {
  expect(numbersOf([block(7, 0), block(193, 0, [1], 0), block(200, 3), block(201, 0, [1], 2)])).toEqual([
    2, 4, 3, 5, 1,
  ]);
  expect(numbersOf([block(7, 0), block(11, 9, [0x82, 1, 2])])).toEqual([3, 9, 1]);
});

test('but not where a security block may mean them, and not in a whole bundle', () => {
  expect(() => numbersOf([block(7, 0), block(11, 2, [0x81, 0])])).toThrow('a security block may refer');
  expect(() => numbersOf([block(7, 0)], null)).toThrow('block 0 cannot be of type 7');
});
