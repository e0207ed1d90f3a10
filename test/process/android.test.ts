import { join } from 'node:path';
import { expect, test } from 'vitest';
import { android } from '../support/android.js';
import { tempDir } from '../support/files.js';
import { LOCAL, NodeProcess, prophet } from '../support/node.js';
import { makeNode, startNode } from '../support/nodes.js';

test('a node that cannot list its interfaces carries bundles to a configured peer', async () => {
  const base = await startNode('base');
  const phone = await makeNode('phone', { env: android(), args: base.peer }).start();
  await phone.send(base.inbox, 'hello');
  expect(String(await base.receive())).toBe('hello');
});

test('doctor says that discovery cannot run there', async () => {
  const args = ['doctor', '--data-dir', tempDir(), ...LOCAL.map((word) => (word === 'none' ? 'beacon' : word))];
  const { code, stdout } = await prophet(args, { env: android() });
  expect([code, stdout]).toEqual([0, expect.stringMatching(/does not list its interfaces.*--peer/s)]);
});

test('a data directory with a long path has its socket inside it, as on Linux', async () => {
  const phone = new NodeProcess('phone', join(tempDir(), 'x'.repeat(120)), { env: android() });
  try {
    // The client here runs as Linux, so it finds the node only if both take the same path.
    expect((await (await phone.start()).status()).nodeId).toBe('dtn://phone/');
  } finally {
    await phone.stop();
  }
});
