import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../../src/contracts/case.js';
import { tempDir } from '../../support/files.js';
import { hand, holds, peerAt, plainNode, says, start, take } from '../../support/in-process.js';

const EARTH = 'dtn://earth/in';
const via = (nodeId) => ({ route: `dtn://earth/=${nodeId}`, exchangeInterval: '250ms' });

/** Passes on the dialler's first packet, its Hello SYN, and none after it. */
async function firstPacketOnly(port) {
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const socket of [near, far]) socket.on('error', () => {});
    near.once('data', (chunk) => far.write(chunk));
    far.pipe(near);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

test('a PRoPHET next hop whose session is up before its link is sent the bundle, and the copy stays', async () => {
  const a = await start('a', via('dtn://b/'));
  const id = await a.send(EARTH, Buffer.from('the only copy'));
  const ports = { prophet: await firstPacketOnly(a.ports.prophet), tcpcl: a.ports.tcpcl };
  const announce = async (host) => host.newNeighbor({ key: 'a', nodeId: a.nodeId, host: '127.0.0.1', ports });
  const b = await start(
    'b',
    {},
    { discovery: [{ name: 'beacon', start: announce, describe: () => '', async stop() {} }] },
  );
  await holds(b, 1);
  await says(a, id, /^Handed to dtn:\/\/b\/. That does not count as delivery/);
  expect(a.status()).toMatchObject({ acks: 0, bundles: { count: 1 } });
});

test('a node that has once spoken PRoPHET is no plain next hop, even if it is configured as one', async () => {
  const [b, dataDir] = [await start('b'), tempDir()];
  const before = await start('a', { dataDir, ...peerAt(b) });
  await eventually('they meet', () => before.table().length > 0);
  await before.stop();
  const a = await start('a', { dataDir, ...via(b.nodeId), plainPeer: `127.0.0.1:${b.ports.tcpcl}` });
  await says(a, await a.send(EARTH, Buffer.from('x')), /does not count as delivery/);
  expect(a.status().acks).toBe(0);
});

test('a next hop that dials in with our own terms proves nothing until the operator names it', async () => {
  const dataDir = tempDir();
  const before = await start('g', { dataDir, ...via('dtn://hop/') });
  const hop = await start('hop', { plainPeer: `127.0.0.1:${before.ports.tcpcl}` });
  const id = await before.send(EARTH, Buffer.from('x'));
  await says(before, id, /--plain-peer says so/);
  await before.stop();
  const g = await start('g', { dataDir, ...via(hop.nodeId), plainPeer: `127.0.0.1:${hop.ports.tcpcl}` });
  await holds(g, 0);
  expect(g.neighbors()[0].traffic.bundlesSent).toBe(0);
  expect(g.why(id).bundles[0].fate).toMatchObject({ reason: 'acknowledged', evidence: 'next-hop', by: null });
});

test('why tells a destination from a next hop, and says no more than an ACK shows', async () => {
  const hop = await plainNode('dtn://hop/');
  const g = await start('g', via('dtn://hop/'));
  const a = await start('a', { ...peerAt(g), strategy: 'epidemic' });
  await hop.dial(g);
  const [beyond, toHop, toGateway] = await Promise.all(
    [EARTH, 'dtn://hop/in', 'dtn://g/in'].map((to) => a.send(to, Buffer.from('x'))),
  );
  await holds(a, 0);
  expect(g.why(beyond).summary).toMatch(/handed to dtn:\/\/hop\/, this gateway's next hop/);
  expect(g.why(beyond).summary).not.toMatch(/delivered/);
  expect(g.why(toHop).summary).toMatch(/reached its destination/);
  expect(a.why(beyond).summary).toMatch(/delivered, or a gateway handed it to its next hop/);
  expect(a.why(toGateway).summary).toMatch(/reached its destination/);
});

test('a gateway does not send a bundle back to the plain node that it came from', async () => {
  const hop = await plainNode('ipn:9.0');
  const g = await start('g', { route: 'ipn:2*.0=ipn:9.0' });
  const first = await hop.dial(g);
  await hand(first, { destination: 'ipn:21.1' }, 'for the zone');
  await first.close();
  await hop.dial(g);
  await says(g, 'ipn:77.1-0-1', /it came from this peer/);
  const member = await start('m', { nodeId: 'ipn:21.0', ...peerAt(g) });
  expect(String(await take(member, 'ipn:21.1'))).toBe('for the zone');
  expect(hop.got).toEqual([]);
});

test('a gateway joins fragments before it hands them over, and the source gets its ACK', async () => {
  const hop = await plainNode('dtn://hop/');
  const g = await start('g', { ...via('dtn://hop/'), plainPeer: hop.address, transferMru: '50kB' });
  const a = await start('a', { ...peerAt(g), strategy: 'epidemic' });
  const payload = Buffer.alloc(120_000, 'photo');
  await a.send(EARTH, payload);
  await holds(a, 0);
  await holds(g, 0);
  expect(hop.got.map(({ fragment, blocks }) => [fragment, payload.equals(blocks.at(-1).data)])).toEqual([
    [undefined, true],
  ]);
});

test('fragments that a plain destination has acknowledged are no delivery, and are not sent again', async () => {
  const end = await plainNode('dtn://earth/', 50_000);
  const a = await start('a');
  const first = await end.dial(a);
  const id = await a.send(EARTH, Buffer.alloc(120_000));
  await says(a, id, /it went in fragments/);
  await first.close();
  await end.dial(a);
  await a.send(EARTH, Buffer.from('small'));
  await eventually('the next bundle has crossed', () => end.got.at(-1).fragment === undefined);
  expect(end.got).toHaveLength(4);
  expect(a.bundles().find((row) => row.id === id)).toMatchObject({ evictionRank: null });
});

test('nor does a second gateway to that plain node', async () => {
  const hop = await plainNode('ipn:9.0');
  const gateway = { route: 'ipn:2*.0=ipn:9.0', strategy: 'epidemic' };
  const first = await start('g1', gateway);
  const second = await start('g2', { ...gateway, ...peerAt(first), plainPeer: hop.address });
  await hand(await hop.dial(first), { destination: 'ipn:21.1' }, 'for the zone');
  await eventually('it has passed the other over', () =>
    first
      .why('ipn:77.1-0-1')
      .bundles[0].neighbors.some(({ nodeId, outcome }) => nodeId === second.nodeId && outcome === 'not-offered'),
  );
  const member = await start('m', { nodeId: 'ipn:21.0', ...peerAt(first) });
  expect(String(await take(member, 'ipn:21.1'))).toBe('for the zone');
  expect(hop.got).toEqual([]);
});
