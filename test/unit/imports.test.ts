import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';

test.each([
  ["import { a } from '../bundle/a.js';", 0, ''],
  ["import type { a } from '../agent/a.js';", 1, 'routing may not import agent'],
  ["const a = await import('../protocol/a.js');", 1, 'routing may not import protocol'],
  ['const now = Date.now();', 1, 'routing may not use Date.now('],
])('the import check on routing code with %s exits with %i', (code, status, message) => {
  const src = tempDir();
  mkdirSync(join(src, 'routing'));
  writeFileSync(join(src, 'routing/file.ts'), code);
  const result = spawnSync(process.execPath, ['scripts/check-imports.js', src], { encoding: 'utf8' });
  expect([result.status, result.stderr]).toEqual([status, expect.stringContaining(message)]);
});
