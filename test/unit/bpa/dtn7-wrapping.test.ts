import { expect, test } from 'vitest';
import { headForDtnd, survivesPush } from '../../../src/bpa/dtn7/wrapping.js';
import { BLOCK_FLAGS } from '../../../src/bundle/blocks.js';
import { splitBundle } from '../../../src/bundle/decode.js';
import { encodeBundle } from '../../../src/bundle/encode.js';
import { parcel, securityBlock } from '../../support/dtn7-delivery.js';

const headOf = (fields) => splitBundle(encodeBundle(parcel(fields))).head;
const unreadableAge = { type: 7, number: 2, flags: 0, crcType: 0, data: Buffer.of(0xff) };

test('a plain bundle gets the new lifetime, and loses a block that dtnd could not read', () => {
  const head = headForDtnd(headOf({ blocks: [unreadableAge] }), 5);
  expect([head.primary.lifetime, head.extensions]).toEqual([5, []]);
});

test.each([11, 12])('a bundle with a block of type %i keeps every byte', (type) => {
  const head = headOf({ blocks: [unreadableAge, { ...securityBlock, type }] });
  expect(headForDtnd(head, 5)).toEqual(head);
});

test('a secured bundle whose source dtnd would spell otherwise is refused, not rewritten', () => {
  const bytes = Buffer.from(encodeBundle(parcel({ source: 'dtn://a/', crcType: 0, blocks: [securityBlock] })));
  bytes.write('//ab', bytes.indexOf('//a/'));
  expect(() => headForDtnd(splitBundle(bytes).head, 5)).toThrow(/BPSec/);
});

test('a bundle is not pushed if dtnd would act on the flags of a block that it does not know', () => {
  const flags = [0, BLOCK_FLAGS.deleteBundle, BLOCK_FLAGS.discard];
  const heads = flags.map((each) => headOf({ blocks: [{ ...securityBlock, flags: each }] }));
  expect(heads.map(survivesPush)).toEqual([true, false, false]);
});
