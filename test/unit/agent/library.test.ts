import { buffer } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { eventually } from '../../../src/contracts/case.js';
import { gate } from '../../../src/contracts/cla-node.js';
import * as contracts from '../../../src/contracts/index.js';
import * as library from '../../../src/index.js';
import { tempDir } from '../../support/files.js';
import { start } from '../../support/in-process.js';

const { MemoryLayer, MemoryNetwork } = library;

test('the exports are the deliberate ones', () => {
  const values =
    'BLOCK_FLAGS BLOCK_TYPES BUNDLE_FLAGS MemoryLayer MemoryNetwork ProphetError bundleKey decodeBundle decodeStatusReport encodeBundle nodeOf parseEid startNode';
  expect(Object.keys(library).sort()).toEqual(values.split(' '));
  expect(Object.keys(contracts).sort()).toEqual([
    'bundleAgentContract',
    'claContract',
    'discoveryContract',
    'strategyContract',
  ]);
});

test('embedded nodes run on a layer, a discovery source and a strategy that the program supplies', async () => {
  const network = new MemoryNetwork();
  const b = await start('b', {}, { layers: [new MemoryLayer(network)] });
  const discovery = {
    name: 'custom',
    start: async (host) => host.newNeighbor({ key: 'b', host: '127.0.0.1', ports: b.ports }),
    describe: () => 'one node',
    stop: async () => {},
  };
  const strategy = { name: 'young', decide: ({ age }) => ({ offer: age < 0.5, rule: 'by age' }) };
  const a = await start('a', {}, { layers: [new MemoryLayer(network)], discovery: [discovery], strategy });
  const events = [];
  a.subscribe((event) => events.push(event));

  const relayed = await a.send('dtn://z/x', Buffer.from('on'));
  await a.send('dtn://b/inbox', Buffer.from('hello'));
  const delivery = await b.receive('dtn://b/inbox');
  expect(String(await buffer(delivery.payload()))).toBe('hello');
  await eventually('a has forwarded both', () => events.filter(({ type }) => type === 'transfer').length === 2);
  expect(a.why(relayed).bundles[0].neighbors).toMatchObject([{ rule: 'by age', outcome: 'sent' }]);
  expect(a.status()).toMatchObject({
    strategy: 'young',
    neighbors: [{ cla: 'memory' }],
    discovery: { custom: 'one node' },
  });
});

test('a transfer that a PRoPHET ACK overtakes is explained as sent, once it has ended', async () => {
  const network = new MemoryNetwork();
  const answer = gate();
  const slow = new MemoryLayer(network);
  const dial = slow.dial.bind(slow);
  slow.dial = async (...args) => {
    const session = await dial(...args);
    const send = session.send.bind(session);
    session.send = (bundle) => send(bundle).finally(() => answer.opened);
    return session;
  };
  const b = await start('b', {}, { layers: [new MemoryLayer(network)] });
  const a = await start('a', { peer: `127.0.0.1:${b.ports.prophet}` }, { layers: [slow] });
  const id = await a.send('dtn://b/inbox', Buffer.from('hello'));
  await eventually('the ACK has come', () => !a.why(id).bundles[0].held);
  expect(a.why(id).bundles[0].neighbors).toMatchObject([{ outcome: 'sending' }]);
  answer.open();
  await eventually('the transfer has ended', () => a.why(id).bundles[0].forwards === 1);
  expect(a.why(id).bundles[0].neighbors).toMatchObject([{ outcome: 'sent' }]);
});

test('a layer that cannot run is done without, and the status says why', async () => {
  const broken = { name: 'radio', start: () => Promise.reject(new Error('no driver')), stop: async () => {} };
  const node = await start('a', {}, { layers: [broken, new MemoryLayer(new MemoryNetwork())] });
  expect(node.status().warnings).toContain('radio is not available: no driver');
  await expect(start('b', {}, { layers: [broken] })).rejects.toThrow('no convergence layer can run: no driver');
});

test('a start that fails leaves the directory free, and stopping ends a waiting receive', async () => {
  const dataDir = tempDir();
  await expect(start('a', { dataDir, alias: 'dtn://other/' })).rejects.toMatchObject({ code: 'USAGE' });
  const node = await start('a', { dataDir });
  const waiting = node.receive('dtn://a/inbox');
  await node.stop();
  expect(await waiting).toBeUndefined();
});
