import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { runSeeds } from '../faults/pool.js';

const faults = (...args) =>
  spawnSync(process.execPath, ['--import', 'tsx', 'test/faults/main.ts', ...args], { encoding: 'utf8' });

async function run(first, count) {
  const results = [];
  for await (const result of runSeeds(first, count, { workers: 1 })) results.push(result);
  return results;
}

test('seeds pass, and each replays the same run whatever ran before it', async () => {
  const results = await run(1, 30);
  expect(results.flatMap(({ failure }) => failure ?? [])).toEqual([]);
  expect(new Set(results.map(({ digest }) => digest)).size).toBe(30);
  expect(await run(21, 10)).toEqual(results.slice(20));
});

test('a broken promise ends the command with its seed and a story', () => {
  const { status, stdout } = faults('--seeds', '500', '--without', 'sent-back');
  expect(status).toBe(1);
  expect(stdout).toMatch(/ s {2}plain has sent .*\nseed (\d+): .* was sent back .*--from \1 /s);
});
