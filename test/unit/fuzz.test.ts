import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { seededRandom } from '../../src/common/random.js';
import { fuzz } from '../support/fuzz.js';

test.each(readdirSync('test/fuzz/targets'))('a short seeded run of the %s fuzz target finds nothing', async (file) => {
  const { target } = await import(`../fuzz/targets/${file.replace(/\.ts$/, '')}.ts`);
  expect(await fuzz(target, seededRandom(2), 2000)).toBeGreaterThan(0);
});
