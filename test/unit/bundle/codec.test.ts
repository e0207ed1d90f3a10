import { decode } from 'cbor-x';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { checkCbor } from '../../../src/bundle/cbor.js';
import { crcOf } from '../../../src/bundle/crc.js';
import { decodeBundle, splitBundle } from '../../../src/bundle/decode.js';
import { encodeBundle, joinBundle } from '../../../src/bundle/encode.js';
import { fragmentHead, wholeHead } from '../../../src/bundle/fragment.js';
import { decodeStatusReport, encodeStatusReport } from '../../../src/bundle/status-report.js';
import { StreamDecoder } from '../../../src/bundle/stream-decoder.js';
import { seededRandom } from '../../../src/common/random.js';
import { extensionBlock, sampleBundle, samplePayload } from '../../../src/contracts/bundle-agent-rig.js';
import { target } from '../../fuzz/targets/bpv7.js';
import { fuzz } from '../../support/fuzz.js';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const EIDS = '8202820102 8202820201 820100';
const PRIMARY = `88 07 00 00 ${EIDS} 820001 1903e8`;
const PAYLOAD = '85 01 01 00 00 43616263';

test('the CRCs give their published check values, in pieces of any size', () => {
  expect([1, 2].map((type) => crcOf(type, Buffer.from('123456789')))).toEqual([0x906e, 0xe3069283]);
  const data = samplePayload(1000);
  for (const type of [1, 2]) {
    for (const cut of [0, 10, 500, 990])
      expect(crcOf(type, data.subarray(cut), crcOf(type, data.subarray(0, cut)))).toBe(crcOf(type, data));
  }
});

test('any bundle survives encoding and decoding', () => {
  const eid = fc.constantFrom(
    'dtn:none',
    'dtn://a/',
    'dtn://a/b/~c',
    'ipn:1.2',
    'ipn:9.8.7',
    'ipn:4294967295.18446744073709551615',
  );
  const number = fc.oneof(fc.nat(300), fc.nat(70_000), fc.maxSafeNat());
  const crcType = fc.constantFrom(0, 1, 2);
  const fields = fc.record({
    source: eid,
    destination: eid,
    reportTo: eid,
    creationTime: number,
    sequence: number,
    lifetime: number,
    crcType,
  });
  const property = fc.property(fields, crcType, fc.nat(300), (primary, payloadCrc, size) => {
    const bundle = sampleBundle(samplePayload(size), primary);
    bundle.blocks[2].crcType = payloadCrc;
    expect(decodeBundle(encodeBundle(bundle))).toEqual(bundle);
  });
  fc.assert(property, { seed: 1, numRuns: 300 });
});

test('no flipped bit and no truncation goes unnoticed', () => {
  const bytes = encodeBundle(sampleBundle(samplePayload(20)));
  for (let bit = 0; bit < bytes.length * 8; bit++) {
    const changed = Buffer.from(bytes);
    changed[bit >> 3] ^= 1 << (bit & 7);
    expect(() => decodeBundle(changed)).toThrow(expect.objectContaining({ name: 'ProphetError' }));
  }
  for (let end = 0; end < bytes.length; end++) expect(() => decodeBundle(bytes.subarray(0, end))).toThrow(/truncated/);
});

test.each([
  ['version 6', `9f ${PRIMARY.replace('07', '06')} ${PAYLOAD} ff`, /version 6/],
  ['an unknown CRC type', `9f 88 07 00 03 ${EIDS} 820001 00 ${PAYLOAD} ff`, /CRC type 3/],
  ['an unknown scheme', `9f ${PRIMARY.replace('820100', '820900')} ${PAYLOAD} ff`, /scheme 9/],
  [
    'a control character in an id',
    `9f ${PRIMARY.replace('820100', '8201642f2f1b2f')} ${PAYLOAD} ff`,
    /invalid endpoint/,
  ],
  ['a time as a float', `9f ${PRIMARY.replace('820001', '82f93c0001')} ${PAYLOAD} ff`, /unsigned integer/],
  ['a sequence number above 2^53', `9f ${PRIMARY.replace('820001', '82001b0100000000000000')} ${PAYLOAD} ff`, /2\^53/],
  ['no payload', `9f ${PRIMARY} ff`, /no payload/],
  ['a block after the payload', `9f ${PRIMARY} ${PAYLOAD} 85 07 02 00 00 4100 ff`, /does not end/],
  ['a repeated block number', `9f ${PRIMARY} 85 07 02 00 00 4100 85 0b 02 00 00 4100 ${PAYLOAD} ff`, /twice/],
  ['two age blocks', `9f ${PRIMARY} 85 07 02 00 00 4100 85 07 03 00 00 4100 ${PAYLOAD} ff`, /second block/],
  ['a fragment past its total', `9f 8a 07 01 00 ${EIDS} 820001 00 05 07 ${PAYLOAD} ff`, /runs past/],
  ['a tiny bundle that claims 2^40 bytes', `9f ${PRIMARY} 85 01 01 00 00 5b0000010000000000 ff`, /truncated/],
])('%s is turned down', (_, bytes, message) => {
  expect(() => decodeBundle(hex(bytes))).toThrow(message);
});

test('the blocks before the payload are bounded in size and number', () => {
  const block = (number, size) => ({ type: 200, number, flags: 0, crcType: 0, data: Buffer.alloc(size) });
  const withBlocks = (blocks) => encodeBundle(sampleBundle(Buffer.of(), { blocks }));
  const many = Array.from({ length: 257 }, (_, i) => block(i + 2, 0));
  expect(decodeBundle(withBlocks(many.slice(1))).blocks).toHaveLength(257);
  expect(() => decodeBundle(withBlocks(many))).toThrow(/more than 256/);
  expect(() => new StreamDecoder().write(withBlocks([block(2, 70_000)]))).toThrow(/more than 64KiB/);
});

test('indefinite-length arrays are read, with the break inside the CRC, and are relayed unchanged', () => {
  const block = hex('9f 01 01 00 01 43616263 420000 ff');
  block.writeUInt16BE(crcOf(1, block), block.length - 3);
  const bytes = Buffer.concat([
    hex('9f 9f 07 00 00 9f029f000102ffff 82017f622f2f62612fff 820100 9f0001ff 05 ff'),
    block,
    hex('ff'),
  ]);
  const { head, payload } = splitBundle(bytes);
  expect(head.primary).toMatchObject({ destination: 'ipn:1.2', source: 'dtn://a/', lifetime: 5 });
  expect(joinBundle(head, payload)).toEqual(bytes);
});

test('a large payload passes through the stream decoder without being gathered', () => {
  const payload = samplePayload(300_000);
  const bytes = encodeBundle(sampleBundle(payload));
  for (const step of [7, 65_536, bytes.length - 3]) {
    const decoder = new StreamDecoder();
    const parts = [];
    for (let at = 0; at < bytes.length; at += step) parts.push(decoder.write(bytes.subarray(at, at + step)));
    expect(decoder.end().payload).toHaveLength(0);
    expect(Buffer.concat(parts).equals(payload)).toBe(true);
    expect(() => decoder.write(Buffer.of(0))).toThrow(/does not end/);
  }
});

test('fragments get the blocks that they must, and the whole gets its own primary block back', () => {
  const unknown = (number, flags) => ({ type: 200, number, flags, crcType: 0, data: Buffer.of() });
  const blocks = [unknown(2, 0), unknown(3, 1), { ...extensionBlock(4, { ageMs: 1 }), flags: 0 }];
  const { head } = splitBundle(encodeBundle(sampleBundle(samplePayload(10), { blocks, flags: 2 ** 40 })));
  const [first, second] = [0, 5].map((offset) => fragmentHead(head, { offset, length: 5 }));
  expect([first, second].map(({ extensions }) => extensions.map(({ number }) => number))).toEqual([
    [2, 3, 4],
    [3, 4],
  ]);
  expect(wholeHead(first).primary.bytes).toEqual(head.primary.bytes);
  expect(() => fragmentHead(second, { offset: 4, length: 2 })).toThrow(/not within/);
  for (const fields of [{ flags: 4 }, { source: 'dtn:none' }]) {
    const fixed = splitBundle(encodeBundle(sampleBundle(samplePayload(10), fields))).head;
    expect(() => fragmentHead(fixed, { offset: 0, length: 5 })).toThrow(/must not/);
  }
});

test('a status report has the layout of RFC 9171 section 6.1.1', () => {
  const subject = { source: 'ipn:1.2', creationTime: 3, sequence: 4, fragment: { offset: 5, length: 6 } };
  const report = { events: [{ event: 'delivery', time: 9 }], reason: 1, subject };
  const bytes = encodeStatusReport(report);
  expect(decode(bytes)).toEqual([1, [[[false], [false], [true, 9], [false]], 1, [2, [1, 2]], [3, 4], 5, 6]]);
  expect(decodeStatusReport(bytes)).toEqual(report);
  expect(decodeStatusReport(hex('820700'))).toBeUndefined();
});

test.each([
  ['d81b826652656745787060', /tag/],
  ['f94700', /float/],
  ['61ff', /UTF-8/],
  ['9b7fffffffffffffff00', /truncated/],
  ['5f4100ff', /definite/],
  [`${'81'.repeat(40)}00`, /nested/],
  ['0000', /after its end/],
  ['bf01ff', /simple value/],
])('checkCbor turns down %s', (bytes, message) => {
  expect(() => checkCbor(hex(bytes), 'it')).toThrow(message);
});

test('checkCbor passes plain data', () => {
  expect(() => checkCbor(hex('9f 20 a1 01 41ff 62c3a9 f5 f6 bf 01 02 ff ff'), 'it')).not.toThrow();
});

test('mutated bundles are decoded faithfully or turned down', async () => {
  expect(await fuzz(target, seededRandom(1), 3000)).toBeGreaterThan(50);
});
