import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseAddress } from '../../../src/common/address.js';
import { Heap } from '../../../src/common/heap.js';
import { csvRow, printable, toJson } from '../../../src/common/text.js';
import { parseDuration, parseSize } from '../../../src/common/units.js';

test('durations and sizes take units', () => {
  expect(['500ms', '30s', '12h', '1.5', '2 D'].map(parseDuration)).toEqual([
    500, 30_000, 43_200_000, 1500, 172_800_000,
  ]);
  expect(['64MiB', '5MB', '7', '1kb'].map(parseSize)).toEqual([67_108_864, 5e6, 7, 1000]);
  for (const text of ['', '-1s', '1x', '1e9', `${'9'.repeat(20)}d`])
    expect(() => parseDuration(text)).toThrow(/is not a duration/);
});

test.each([
  ['node.example', 'node.example', 9],
  ['192.0.2.1:80', '192.0.2.1', 80],
  ['[fe80::1%wlan0]:80', 'fe80::1%wlan0', 80],
  ['::1', '::1', 9],
])('%s is an address', (text, host, port) => {
  expect(parseAddress(text, 9)).toEqual({ host, port });
});

test('any text stays on one harmless line, and JSON still says the same', () => {
  const text = fc.string({ unit: fc.constantFrom('a', '\x1b', '\n', '\u009b', '\u202e', '"', ',', '=', ' ') });
  const property = fc.property(text, (value) => {
    for (const line of [printable(value), toJson(value), csvRow([value])]) expect(line).not.toMatch(/[\p{Cc}\p{Cf}]/u);
    expect(JSON.parse(toJson(value))).toBe(value);
    expect(csvRow([value])).not.toMatch(/^"?\s*=/);
  });
  fc.assert(property, { seed: 1 });
});

test('a heap gives its items in order, however they went in', () => {
  const property = fc.property(fc.array(fc.integer()), fc.array(fc.integer()), (first, later) => {
    const heap = new Heap((a, b) => a - b, [...first]);
    for (const item of later) heap.push(item);
    expect(Array.from({ length: heap.size }, () => heap.pop())).toEqual([...first, ...later].sort((a, b) => a - b));
  });
  fc.assert(property, { seed: 1 });
});
