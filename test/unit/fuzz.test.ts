import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/common/random.js';
import { fuzz } from '../support/fuzz.js';

test.each(readdirSync('test/fuzz/targets'))('a short seeded run of the %s fuzz target finds nothing', async (file) => {
  const { target } = await import(`../fuzz/targets/${file.replace(/\.ts$/, '')}.ts`);
  expect(await fuzz(target, seededRandom(2), 2000)).toBeGreaterThan(0);
});

test.each([
  [
    'tcpcl',
    "another transfer's segment between the segments of a bundle",
    '070009000000000000002800000000000003e7000769706e3a312e300000000001020000000000000001000000130000010008000000000000001e0080000001780000000000000014070707070707070707070707070707070707070701010000000080000001000000000000000abf07070707070707070701010000000000000001000000000000000a0707070103000000000000000200000006008000000178000000000000000107',
  ],
  [
    'quiccl',
    'answers before the SESS_INIT that settles the dialect',
    '030300000000000000001e0401000000000000000100090000000000000028000000009b0003e7000769706e3a312e30000000000203000000000000000000000000000000000007070707070707070705060001',
  ],
])('%s copes with %s', async (name, _, hex) => {
  const { target } = await import(`../fuzz/targets/${name}.ts`);
  const outcome = await target.run(Buffer.from(hex, 'hex'), seededRandom(1)).catch((error) => error);
  expect(outcome?.name ?? 'ProphetError').toBe('ProphetError');
});
