import fc from 'fast-check';
import { expect, test } from 'vitest';
import { labelBlocks, labelsOf, PRIORITIES } from '../../../src/bundle/labels.js';

const numbered = (blocks) => blocks.map((block, i) => ({ ...block, number: 2 + i, crcType: 0 }));
const hex = ({ type, flags, data }) => [type, flags, Buffer.from(data).toString('hex')];

test('the blocks have the bytes that the manual gives, and a normal bundle with no name has none', () => {
  expect(labelBlocks({ name: 'a/b', modified: 1000, priority: 'urgent' }).map(hex)).toEqual([
    [220, 0, '8319504443612f621903e8'],
    [221, 1, '8219504402'],
  ]);
  expect(labelBlocks({ priority: 'normal' })).toEqual([]);
});

test('labels come back as they were written', () => {
  const name = fc.string({ unit: 'binary', minLength: 1 });
  const labels = fc.record({
    name,
    modified: fc.maxSafeNat().map((n) => n % 8e15),
    priority: fc.constantFrom(...PRIORITIES),
  });
  fc.assert(
    fc.property(labels, (given) => {
      expect({ priority: 'normal', ...labelsOf(numbered(labelBlocks(given))) }).toEqual({ ...given });
    }),
    { seed: 1 },
  );
});

test.each([
  ['another user of the type', 220, '8201 4161'],
  ['an empty name', 220, '82195044 40'],
  ['a cut name', 220, '82195044 4561'],
  ['a time that no date can hold', 220, '83195044 4161 1b001fffffffffffff'],
  ['an unknown priority', 221, '82195044 09'],
  ['no CBOR', 221, 'ff'],
])('%s gives no label', (_, type, bytes) => {
  expect(labelsOf(numbered([{ type, flags: 0, data: Buffer.from(bytes.replaceAll(' ', ''), 'hex') }]))).toEqual({});
});

test.each([
  [{ name: '' }, /a name must have/],
  [{ name: 'é'.repeat(2049) }, /4096 bytes/],
  [{ modified: 5 }, /needs a name/],
  [{ name: 'a', modified: Number.NaN }, /Unix time/],
  [{ priority: 'high' }, /bulk, normal, urgent/],
])('labels %# are refused', (labels, message) => {
  expect(() => labelBlocks(labels)).toThrow(message);
});
