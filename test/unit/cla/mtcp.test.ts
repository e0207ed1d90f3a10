import { randomBytes } from 'node:crypto';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { outlives } from '../../../src/cla/read-receipt.js';
import { eventually } from '../../../src/contracts/case.js';
import { whole } from '../../../src/contracts/cla-node.js';
import { claNode } from '../../support/cla.js';
import { frame, rawDaemon, speaksMtcp } from '../../support/raw-daemon.js';
import { rawPeer } from './raw-peer.js';

async function sendTo(serve, size = 100) {
  const node = await claNode('mtcp', 'ipn:7.0');
  const { port } = await rawDaemon(serve);
  const session = await node.layer.dial({ host: '127.0.0.1', port }, { peer: 'ipn:9.0' });
  return (await session.send(whole(randomBytes(size)))).outcome;
}

test('a bundle is handed over once the peer has read it, has closed in its turn, and lives on', async () => {
  const got = [];
  expect(
    await sendTo(
      speaksMtcp((_, bytes) => got.push(bytes.length)),
      70_000,
    ),
  ).toBe('acknowledged');
  expect(got).toEqual([70_000]);
});

test.each([
  ['never reads, and dies', (_, daemon) => sleep(300).then(() => daemon.kill())],
  ['dies as it reads', speaksMtcp((daemon) => daemon.kill())],
  ['dies just after it has closed', speaksMtcp((daemon) => sleep(200).then(() => daemon.kill()))],
  ['resets the connection', (socket) => socket.once('data', () => sleep(200).then(() => socket.resetAndDestroy()))],
  ['hangs up at once', (socket) => socket.end()],
])('it is not if the peer %s', async (_, serve) => {
  expect(await sendTo(serve)).toBe('cut');
});

test.each([
  [[1000], false, true],
  [[86_400_000, 1000], true, false],
  [[86_400_000, 1000], false, true],
])('time in a suspend does not count as time to store: waits of %j, and death is %s', async (waits, dies, taken) => {
  const [witness, left] = [new PassThrough(), [...waits]];
  let now = 0;
  const after = (_, fire) => {
    now += left.shift();
    if (dies && left.length === 0) witness.destroy();
    fire();
  };
  expect([await outlives(witness, { now: () => now, after }), left]).toEqual([taken, []]);
});

test('a listener takes lengths of every width and keep-alives, and outlasts a bundle that it cannot use', async () => {
  const node = await claNode('mtcp', 'ipn:7.0', {}, { transferMru: 50 });
  const peer = rawPeer(node);
  peer.send('40', '4101', '580102', '40', frame(Buffer.alloc(51)).toString('hex'), '59000103', '5b000000000000000104');
  await eventually('all are stored', () => node.bundles.length === 4);
  expect(Buffer.concat(node.bundles)).toEqual(Buffer.of(1, 2, 3, 4));
  expect(node.sessions).toMatchObject([{ peer: 'dtn:none', receiveOnly: true }]);
  expect(node.log.lines.join()).toMatch(/"warn".*51 bytes is above the limit/);
});

test('with a full store it reads no further, and loses nothing', async () => {
  const node = await claNode('mtcp', 'ipn:7.0');
  let tries = 0;
  node.onReceive = () => (tries++ === 0 ? { reason: 'no-resources', detail: 'full' } : undefined);
  const bundles = [randomBytes(300_000), randomBytes(5)];
  rawPeer(node).socket.end(Buffer.concat(bundles.map(frame)));
  await eventually('both are stored', () => node.bundles.length === 2);
  expect(Buffer.concat(node.bundles).equals(Buffer.concat(bundles))).toBe(true);
});

test.each([
  ['TCPCL', '64746e2104', /may be speaking TCPCL/],
  ['a string of no stated length', '5f4101ff', /0x5f does not begin/],
  ['half a bundle', '4501', /within a bundle/],
])('%s ends the connection, and nothing is kept', async (_, sent, reason) => {
  const node = await claNode('mtcp', 'ipn:7.0');
  rawPeer(node).socket.end(Buffer.from(sent, 'hex'));
  await eventually('a session', () => node.sessions.length > 0);
  expect(await node.sessions[0].closed).toMatch(reason);
  expect([node.bundles, node.counts.opened - node.counts.aborted]).toEqual([[], 0]);
});
