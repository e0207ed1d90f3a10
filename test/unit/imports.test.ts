import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { tempDir } from '../support/files.js';

test.each([
  [{ 'routing/a.ts': "import { a } from '../bundle/a.js';" }, ''],
  [{ 'routing/a.ts': "import type { a } from '../agent/a.js';" }, 'routing may not import agent'],
  [{ 'routing/a.ts': "const a = await import('../protocol/a.js');" }, 'routing may not import protocol'],
  [{ 'routing/a.ts': 'const now = Date.now();' }, 'routing may not use Date.now('],
  [{ 'agent/a.ts': "import { Router } from '../routing/index.js';" }, ''],
  [{ 'cli/a.ts': "import type { Peer } from '../routing/contact/peer.js';" }, 'only through routing/index.ts'],
  [
    {
      'cli/a.ts': "import { b } from './b.js';",
      'cli/b.ts': "export { c } from './c.js';",
      'cli/c.ts': "import type { A } from './a.js';",
    },
    'circle: cli/a.ts → cli/b.ts → cli/c.ts → cli/a.ts',
  ],
])('the import check on %j says %j', (files, message) => {
  const src = tempDir();
  for (const [name, code] of Object.entries(files)) {
    mkdirSync(dirname(join(src, name)), { recursive: true });
    writeFileSync(join(src, name), code);
  }
  const result = spawnSync(process.execPath, ['scripts/check-imports.js', src], { encoding: 'utf8' });
  expect([result.status, result.stderr]).toEqual([message ? 1 : 0, expect.stringContaining(message)]);
});
