import { cpSync } from 'node:fs';
import { expect, test } from 'vitest';
import { makeNode } from '../support/nodes.js';

// Written by a real node whose bundles live for a century. It must open, whole, in every later version.
test('a data directory of format 1 has its table, bundles, ACKs, routes and logs, both read and run', async () => {
  const a = makeNode('a', { args: ['--lifetime', '36500d'] });
  cpSync('test/fixtures/node-format-1', a.dir, { recursive: true });
  for (const running of [false, true]) {
    if (running) await a.start();
    expect(await a.json('table')).toMatchObject([
      { destination: 'dtn://earth-*/', p: 0.8, via: 'dtn://hop/' },
      { destination: 'dtn://b/', p: expect.closeTo(0.5), learned: 'direct' },
      { destination: 'dtn://c/', p: expect.closeTo(0.225), via: 'dtn://b/' },
    ]);
    expect(await a.json('table', 'dtn://c/')).toMatchObject([{ event: 'transitive' }, { event: 'ageing' }]);
    expect(await a.json('bundles')).toMatchObject([
      { destination: 'dtn://c/inbox', forwards: 1 },
      { destination: 'dtn://a/inbox', local: true },
    ]);
    expect(await a.json('encounters')).toMatchObject([{ peer: 'dtn://b/', bundlesSent: 2, bundlesReceived: 1 }]);
  }
  expect((await a.status()).acks).toBe(2);
  expect((await a.json('why', 'dtn://b/')).bundles).toMatchObject([{ fate: { reason: 'acknowledged' } }]);
  expect(await a.drain()).toEqual(['waiting for its application']);
});
