import fc from 'fast-check';
import { expect, test } from 'vitest';
import { linesIn } from '../../../src/jobs/lines.js';

async function linesOf(chunks, into = []) {
  for await (const lines of linesIn(chunks.map((chunk) => Buffer.from(chunk)))) into.push(...lines.map(String));
  return into;
}

test('lines are the same however the input is cut', async () => {
  const text = Buffer.from('é1\r\n\nthree\n\r\nlast');
  await fc.assert(
    fc.asyncProperty(fc.array(fc.nat(text.length)), async (cuts) => {
      const edges = [0, ...cuts.toSorted((a, b) => a - b)];
      const chunks = edges.map((start, i) => text.subarray(start, edges[i + 1]));
      expect(await linesOf(chunks)).toEqual(['é1', '', 'three', '', 'last']);
    }),
    { seed: 1 },
  );
});

test('a line above the limit is refused, after those before it', async () => {
  const lines = [];
  await expect(linesOf([`one\n${'x'.repeat(2 ** 20 + 1)}\n`], lines)).rejects.toThrow('a line is longer than 1MiB');
  expect(lines).toEqual(['one']);
});
