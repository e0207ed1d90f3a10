import { decode, Encoder } from 'cbor-x';
import { expect, it } from 'vitest';
import { seededRandom } from '../../../src/common/random.js';
import { decodeBeacon, encodeBeacon } from '../../../src/discovery/beacon/codec.js';
import { target } from '../../fuzz/targets/beacon.js';
import { fuzz } from '../../support/fuzz.js';

const cbor = (value) => new Encoder({ mapsAsObjects: false }).encode(value);
const N1 = [1, '//n1/'];

it('writes the form of dtn7-rs', () => {
  const bytes = encodeBeacon({
    nodeId: 'dtn://n1/',
    sequence: 0,
    ports: { tcpcl: 4556, quiccl: undefined },
    period: 2,
  });
  expect(bytes.toString('hex')).toBe('8607078201652f2f6e312f00828182637463701911cca002');
  const ours = encodeBeacon({ nodeId: 'ipn:7.0', sequence: 9, ports: { prophet: 1, quiccl: 2 }, period: 60 });
  expect(decode(ours)).toEqual([
    7,
    7,
    [2, [7, 0]],
    9,
    [
      [
        ['prophet', 1],
        ['quiccl', 2],
      ],
      {},
    ],
    60,
  ]);
});

it.each([
  [[7, 1, N1, 3], {}, undefined],
  [[7, 5, N1, 3, 10], {}, 10],
  [
    [
      7,
      3,
      N1,
      3,
      [
        [
          ['tcp', null],
          ['mtcp', 16162],
          ['prophet', 0],
          ['\x1b', 1],
        ],
        new Map([[63, [104]]]),
      ],
    ],
    { tcpcl: 4556, mtcp: 16162 },
    undefined,
  ],
])('reads the optional parts of %j', (value, ports, period) => {
  expect(decodeBeacon(cbor(value))).toEqual({ nodeId: 'dtn://n1/', sequence: 3, ports, period });
});

it.each([
  ['another version', cbor([4, 1, N1, 0]), 'version 4'],
  ['no node', cbor([7, 1, [1, 0], 0]), 'names no node'],
  ['a tag', cbor([7, 1, N1, new Date(0)]), 'holds a tag'],
  ['too many services', cbor([7, 3, N1, 0, [Array(17).fill(['tcp', 1]), new Map()]]), 'more than 16 services'],
  ['too many bytes', Buffer.alloc(3000), 'over 2048 bytes'],
  ['no bytes', Buffer.alloc(0), 'truncated'],
])('refuses %s', (_, bytes, reason) => {
  expect(() => decodeBeacon(bytes)).toThrow(reason);
});

it('holds its invariants on mutated beacons', async () => {
  for (const seed of target.seeds()) target.run(seed, seededRandom(1));
  expect(await fuzz(target, seededRandom(1), 5000)).toBeGreaterThan(20);
});
