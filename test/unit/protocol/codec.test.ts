import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteReader } from '../../../src/common/bytes.js';
import { inclusiveLength, readSdnv, writeSdnv } from '../../../src/common/sdnv.js';
import { MessageDecoder } from '../../../src/protocol/decode.js';
import { decodeTlvs } from '../../../src/protocol/decode-tlv.js';
import { encodeMessage } from '../../../src/protocol/encode.js';
import { entry, tlv } from '../../support/scripted-peer.js';

const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
const header = { result: 1, code: 0, receiver: 0x0102, sender: 0x0304, transaction: 9 };
const piece = (submessage, body, transaction = '00000009') =>
  bytes(
    `00 20 01 00 0102 0304 ${transaction} ${submessage} ${(15 + bytes(body).length).toString(16).padStart(2, '0')} ${body}`,
  );

function decode(...chunks) {
  const decoder = new MessageDecoder();
  const messages = [];
  for (const chunk of chunks) {
    decoder.push(chunk);
    for (let message = decoder.next(); message; message = decoder.next()) messages.push(message);
  }
  return messages;
}

test.each([
  [0x7f, '7f'],
  [0xabc, '953c'],
  [0x1234, 'a434'],
  [0x4234, '818434'],
  [2 ** 53 - 1, '8fffffffffffff7f'],
])('SDNV %i is %s', (value, hex) => {
  const buffer = Buffer.alloc(10);
  expect(buffer.subarray(0, writeSdnv(buffer, 0, value)).toString('hex')).toBe(hex);
  expect(readSdnv(new ByteReader(bytes(hex), 'test'))).toBe(value);
});

test('a length counts its own octets', () => {
  expect([126, 127, 16381, 16382].map(inclusiveLength)).toEqual([127, 129, 16383, 16385]);
});

test.each([
  [tlv.hello('SYNACK', { timer: 300 }), '01 82 0e 822c 08 64746e3a2f2f622f'],
  [tlv.hello('RSTACK', { wantsLengths: false, eid: '' }), '01 04 05 14 00'],
  [{ type: 'error', kind: 0, id: 5, eid: 'ipn:1.0' }, '02 00 0b 05 69706e3a312e30'],
  [{ type: 'error', kind: 1, id: 200, eid: '' }, '02 01 05 8148'],
  [tlv.ribd({ 3: 'ipn:1.0' }, true), 'a0 01 0d 01 03 07 69706e3a312e30'],
  [tlv.rib({ 3: 1, 5: 0.25 }, true), 'a1 01 0c 02 03 ffff 00 05 4000 00'],
  [tlv.offer([entry(2, { ack: true, length: undefined })]), 'a4 00 09 01 80 01 00 01 02'],
  [tlv.response([entry(2, { offset: 128 })], true), 'a5 01 0c 01 07 01 00 01 02 8100 64'],
  [{ type: 'node', halfLife: 1, ports: { q: 4560 } }, 'd0 00 0d 5044544e 01 01 01 71 11d0'],
  [
    {
      type: 'node',
      halfLife: 1,
      ports: {},
      more: { offerAgain: false, run: 7, alias: '', tableFollows: true, bookmark: { told: 2, heard: 129 } },
    },
    'd0 00 12 5044544e 01 00 06 00000007 00 02 8101',
  ],
])('%j has the layout of section 4', (value, hex) => {
  expect(encodeMessage({ ...header, tlvs: [value] })).toEqual(piece('0000', hex));
  expect(decode(piece('0000', hex))).toEqual([{ ...header, tlvs: [value] }]);
});

test("unknown TLVs, another implementation's private TLV and padded lengths are passed over", () => {
  expect(decodeTlvs(bytes('a2 00 05 ffff  d0 00 08 0102030405  a5 00 8005 00'))).toEqual([tlv.response()]);
});

test('submessages are joined before they are parsed, around other messages', () => {
  const chunks = [
    piece('8003', 'a1 00'),
    piece('0001', '08 01 03'),
    piece('0000', 'a5000400', '0000000a'),
    piece('0002', 'ffff 00'),
  ];
  expect(decode(...chunks).map(({ tlvs }) => tlvs)).toEqual([[tlv.response()], [tlv.rib({ 3: 1 })]]);
});

test.each([
  [bytes('00 10'), /version 1, which is declined/],
  [bytes('01 00'), /version 1, which is declined/],
  [bytes('00 30'), /version 3/],
  [bytes('16 03'), /asks for TLS/],
  [Buffer.from('GET /'), /is not PRoPHET/],
  [bytes('00 20 01 00 0000 0001 00000001 0000 a0808000'), /is over 1048576/],
  [bytes('00 20 01 00 0000 0001 00000001 0000 ffffffffffffffffffff'), /SDNV/],
  [bytes('00 20 01 00 0000 0001 00000001 0000 03'), /shorter than its own header/],
  [piece('0000', 'a1 00 02'), /shorter than its own header/],
  [piece('0000', 'a1 00 08 ffffffff7f'), /rib TLV is truncated/],
  [piece('0000', '01 05 05 14 00'), /function 5 is reserved/],
  [piece('0000', '01 01 06 14 9000'), /EID of 2048 bytes/],
  [piece('0000', '01 01 06 14 01 ff'), /not UTF-8/],
  [piece('0000', 'a4 00 0a 01 02 01 00 01 02 00'), /without its length/],
  [piece('0001', 'a5'), /out of sequence/],
  [Buffer.concat(Array.from({ length: 9 }, (_, i) => piece('8002', 'a5', `0000000${i}`))), /in pieces at once/],
])('bad input %# is refused by name', (input, reason) => {
  expect(() => decode(input)).toThrow(reason);
});

test('any messages survive encoding and any chunking', () => {
  const number = fc.maxSafeNat();
  const flag = fc.boolean();
  const text = fc.string({ unit: 'grapheme', maxLength: 20 }).map((name) => `x:${name}`);
  const entries = fc
    .record({ accepted: flag, ack: flag, source: number, destination: number, creationTime: number, sequence: number })
    .chain((base) =>
      fc.tuple(number, number, fc.nat(2)).map(([offset, length, kind]) => ({
        ...base,
        offset: kind === 2 ? offset : undefined,
        length: kind > 0 ? length : undefined,
      })),
    );
  const tlvs = fc.oneof(
    fc.tuple(fc.dictionary(fc.nat().map(String), text), flag).map((args) => tlv.ribd(...args)),
    fc
      .tuple(
        fc.dictionary(
          fc.nat().map(String),
          fc.nat(100).map((n) => n / 100),
        ),
        flag,
      )
      .map((args) => tlv.rib(...args)),
    fc.tuple(fc.array(entries), flag).map((args) => tlv.offer(...args)),
    fc.tuple(number, text).map(([timer, eid]) => tlv.hello('SYN', { timer, eid })),
  );
  const property = fc.property(fc.array(fc.array(tlvs)), fc.integer({ min: 1, max: 300 }), (bodies, size) => {
    const messages = bodies.map((body) => ({ ...header, tlvs: body }));
    const stream = Buffer.concat(messages.map(encodeMessage));
    const chunks = Array.from({ length: Math.ceil(stream.length / size) }, (_, i) =>
      stream.subarray(i * size, (i + 1) * size),
    );
    expect(decode(...chunks)).toEqual(messages);
  });
  fc.assert(property, { seed: 6693, numRuns: 60 });
});
