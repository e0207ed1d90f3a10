import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { announcement } from '../../../src/agent/sidecar/announcer.js';
import { readExtension } from '../../../src/bundle/extensions.js';
import { systemClock } from '../../../src/common/clock.js';
import { eventually } from '../../../src/contracts/case.js';
import { MemoryLayer, MemoryNetwork } from '../../../src/index.js';
import { STRATEGY_NAMES } from '../../../src/routing/index.js';
import { claNode } from '../../support/cla.js';
import { tempDir } from '../../support/files.js';
import { hand, holds, peerAt, plainNode, says, start, take } from '../../support/in-process.js';
import { bundle, frame, rawDaemon, segmentV3, speaksMtcp, speaksV3 } from '../../support/raw-daemon.js';
import { makeZone } from '../../support/zone.js';
import { CONTACT, init } from '../cla/raw-peer.js';

const url = (cla, { port }) => `${cla}://127.0.0.1:${port}`;
const shows = (node, fields) => expect.poll(() => node.status().daemon, { timeout: 30_000 }).toMatchObject(fields);
const gets = (daemon, ...payloads) =>
  expect.poll(() => daemon.payloads().sort(), { timeout: 30_000 }).toEqual(payloads);
const sender = (sidecar, settings = {}) => start('a', { alias: 'ipn:1.0', ...peerAt(sidecar), ...settings });

function skippingClock() {
  const clock = { ...systemClock, skipped: 0, now: () => systemClock.now() + clock.skipped };
  return clock;
}

async function besideIon(settings = {}) {
  const daemon = await rawDaemon(speaksV3('ipn:9.0'));
  const sidecar = await start('side', { daemon: url('tcpcl3', daemon), ...settings });
  await shows(sidecar, { connected: true, serves: ['ipn:9.0'] });
  return { daemon, sidecar };
}

test.each(STRATEGY_NAMES)(
  'under %s the sidecar is the destination while its daemon is down, and sends no ACK',
  async (strategy) => {
    const daemon = await rawDaemon(speaksMtcp());
    daemon.kill();
    const sidecar = await start('side', { daemon: url('mtcp', daemon), serves: ['ipn:9.0', 'ipn:10.0'], strategy });
    const a = await sender(sidecar, { strategy, maxForwards: 0 });
    const id = await a.send('ipn:10.1', Buffer.from('mail'));
    await says(sidecar, id, /Held for the daemon at mtcp:.*down \(.*ECONNREFUSED/);
    await says(a, id, /No PRoPHET ACK/);
    expect(sidecar.bundles()).toMatchObject([{ evictionRank: null }]);
    if (strategy !== 'adaptive') return;
    await daemon.start();
    await gets(daemon, 'mail');
    await says(a, id, /reached its destination/);
  },
);

test('the id is learnt in mid-contact, is kept over a restart, and draws bundles that go no further', async () => {
  const daemon = await rawDaemon(speaksV3('ipn:9.0'));
  daemon.kill();
  const settings = { dataDir: tempDir(), daemon: url('tcpcl3', daemon), strategy: 'epidemic' };
  const first = await start('side', settings);
  const a = await sender(first, { strategy: 'direct', exchangeInterval: '1h' });
  await says(a, await a.send('ipn:9.1', Buffer.from('one')), /no neighbour has a higher|chose no neighbour/);
  await daemon.start();
  await gets(daemon, 'one');
  await holds(first, 0);
  daemon.kill();
  await first.stop();

  const second = await start('side', settings);
  const other = await start('other', peerAt(second));
  const b = await start('b', { alias: 'ipn:2.0', strategy: 'direct', ...peerAt(second) });
  await b.send('ipn:9.1', Buffer.from('two'));
  await shows(second, { serves: ['ipn:9.0'], connected: false, waiting: 1 });
  await second.send('dtn://other/in', Buffer.from('later'));
  await take(other, 'dtn://other/in');
  expect(other.bundles()).toEqual([]);
});

test('fragments are joined first, and a bundle from the daemon is not evicted before it has gone on', async () => {
  const { daemon, sidecar } = await besideIon({ transferMru: '100kB', storeLimit: '1MB' });
  const a = await sender(sidecar);
  await a.send('ipn:9.1', Buffer.alloc(350_000, 'x'));
  await gets(daemon, 'x'.repeat(350_000));
  expect(daemon.got[0].fragment).toBeUndefined();
  daemon.latest().write(segmentV3(bundle('ipn:1.1', 'back')));
  expect(String(await take(a, 'ipn:1.1'))).toBe('back');
  await a.stop();
  daemon.latest().write(segmentV3(bundle('ipn:77.1', 'far')));
  await holds(sidecar, 1);
  expect(sidecar.bundles()).toMatchObject([{ from: 'ipn:9.0', evictionRank: null }]);
});

test('the daemon is dialled again although a session of its own is still up', async () => {
  const clock = skippingClock();
  const daemon = await rawDaemon(speaksV3('ipn:9.0'));
  const sidecar = await start('side', { daemon: url('tcpcl3', daemon), alias: 'ipn:5.0', keepalive: '1m' }, { clock });
  await shows(sidecar, { connected: true });
  const ours = daemon.latest();
  daemon.dial(sidecar.ports.tcpcl);
  clock.skipped = 11_000;
  await sleep(500);
  ours.destroy();
  await expect.poll(() => daemon.callers.length, { timeout: 10_000 }).toBe(3);
});

test("the daemon's fragments are the only copies too", async () => {
  const { daemon, sidecar } = await besideIon();
  daemon.latest().write(segmentV3(bundle('ipn:77.1', 'part', { fragment: { offset: 4, totalLength: 20 } })));
  await holds(sidecar, 1);
  expect(sidecar.bundles()).toMatchObject([{ evictionRank: null }]);
});

test('a bundle that waits for room does not hold up the confirmation that makes it', async () => {
  const answer = (daemon) => daemon.latest().write(segmentV3(bundle('dtn://side/in', Buffer.alloc(300_000))));
  const daemon = await rawDaemon(speaksV3('ipn:9.0', 0, answer));
  const sidecar = await start('side', { daemon: url('tcpcl3', daemon), alias: 'ipn:5.0', storeLimit: '1MB' });
  await shows(sidecar, { connected: true });
  await sidecar.send('ipn:9.1', Buffer.alloc(800_000));
  expect(await take(sidecar, 'dtn://side/in')).toHaveLength(300_000);
});

test('--peer-schemes for every peer leaves PRoPHET neighbours alone', async () => {
  const { daemon, sidecar } = await besideIon({ peerSchemes: 'ipn' });
  await (await sender(sidecar)).send('ipn:9.1', Buffer.from('through'));
  await gets(daemon, 'through');
  expect(sidecar.neighbors().find(({ nodeId }) => nodeId === 'dtn://a/').claReason).toBe('chosen by the peer');
});

test('a daemon that takes less than a whole bundle is given no fragments', async () => {
  const daemon = await plainNode('ipn:9.0', 1000);
  const sidecar = await start('side', { daemon: `tcpcl://${daemon.address}`, alias: 'ipn:5.0' });
  await shows(sidecar, { connected: true });
  await says(sidecar, await sidecar.send('ipn:9.1', Buffer.alloc(5000)), /--peer-mru/);
  expect(daemon.got).toEqual([]);
});

describe('ids that a daemon cannot take', () => {
  test.each([
    [{ alias: 'ipn:105.0' }, 'ipn:105.0'],
    [{}, 'ipn:16383.0'],
  ])('with %j, ION sees %s and nothing of the dtn scheme', async (settings, shown) => {
    const { daemon, sidecar } = await besideIon(settings);
    const a = await sender(sidecar);
    const held = await a.send('ipn:9.1', Buffer.from('held'), { source: 'dtn://a/' });
    const reported = await a.send('ipn:9.1', Buffer.from('held too'), { reportTo: 'dtn://a/' });
    await a.send('ipn:9.1', Buffer.from('fine'));
    await gets(daemon, 'fine');
    await says(sidecar, held, /only ipn ids and so cannot take the source dtn:\/\/a\//);
    await says(sidecar, reported, /report-to id/);
    expect(daemon.callers).toEqual([shown]);
    expect(daemon.got[0].blocks.map(readExtension)).toContainEqual({ previousNode: shown });
    await holds(a, 2);
  });

  test('--peer-schemes any lets them through', async () => {
    const { daemon, sidecar } = await besideIon({ peerSchemes: 'any' });
    await sidecar.send('ipn:9.1', Buffer.from('taken'));
    await gets(daemon, 'taken');
    expect(daemon.callers).toEqual(['dtn://side/']);
  });

  test('a plain peer of version 3 is treated alike, in both roles', async () => {
    const daemon = await rawDaemon(speaksV3('ipn:9.0'));
    const node = await start('n', { alias: 'ipn:4.0', plainPeer: url('tcpcl3', daemon) });
    await says(node, await node.send('ipn:9.1', Buffer.from('held'), { source: 'dtn://n/' }), /reads only ipn ids/);
    await node.send('ipn:9.1', Buffer.from('fine'));
    await gets(daemon, 'fine');
    daemon.dial(node.ports.tcpcl);
    await expect.poll(() => daemon.callers).toEqual(['ipn:4.0', 'ipn:4.0']);
  });

  test('a daemon that turns down a dtn id, as HDTN does, is dialled under the stand-in', async () => {
    const daemon = await rawDaemon(async (socket) => {
      await once(socket, 'data');
      socket.write(Buffer.from(CONTACT, 'hex'));
      const [theirs] = await once(socket, 'data');
      socket.write(Buffer.from(theirs.includes('ipn:') ? init() : '050004', 'hex'));
    });
    await shows(await start('side', { daemon: url('tcpcl', daemon) }), {
      connected: true,
      knowsUsAs: 'ipn:16383.0',
      ipnOnly: true,
    });
  });

  test('dtn7-go is shown no ipn node id, and is told where to dial', async () => {
    const sidecar = await start('', {
      nodeId: 'ipn:5.0',
      daemon: url('mtcp', await rawDaemon(speaksMtcp())),
      serves: 'dtn://go/',
    });
    expect(sidecar.status().daemon.knowsUsAs).toBe('dtn://prophet-sidecar/');
    expect(announcement('dtn://s/', 16_163).toString('hex')).toBe('81830a8201642f2f732f193f23');
  });

  test('a primary block with no CRC gets one, since Hardy would acknowledge and drop it', async () => {
    const { daemon, sidecar } = await besideIon();
    await hand(await (await plainNode('ipn:77.0')).dial(sidecar), { destination: 'ipn:9.1', crcType: 0 }, 'bare');
    await gets(daemon, 'bare');
    expect(daemon.got[0].crcType).toBe(2);
  });
});

test.each([
  ['tcpcl', speaksV3('ipn:9.0'), /version 3, not 4/],
  ['tcpcl', (socket) => socket.resume().write(Buffer.from('64746e210401050004', 'hex')), /require TLS/],
  ['tcpcl3', speaksV3('ipn:5.0'), /is an id of this node/],
])('status names the cause when a %s daemon is down: %s', async (cla, serve, problem) => {
  const sidecar = await start('', { nodeId: 'ipn:5.0', daemon: url(cla, await rawDaemon(serve)) });
  await shows(sidecar, { connected: false, problem: expect.stringMatching(problem) });
});

test('status says when the daemon sends BPv6, until it sends BPv7', async () => {
  const { daemon, sidecar } = await besideIon();
  daemon.latest().write(segmentV3(Buffer.from('068110', 'hex')));
  await shows(sidecar, { problem: expect.stringMatching(/BPv6/) });
  daemon.latest().write(segmentV3(bundle('ipn:1.1', 'new')));
  await shows(sidecar, { problem: null });
});

test('a route with ranges leads through the daemon to the nodes behind it', async () => {
  const { daemon, sidecar } = await besideIon({ route: 'ipn:[100-199,!150].*=ipn:9.0' });
  const a = await sender(sidecar, { strategy: 'grtr' });
  for (const node of [1000, 150, 19, 100, 199]) await a.send(`ipn:${node}.1`, Buffer.from(String(node)));
  await gets(daemon, '100', '199');
  await holds(a, 3);
  expect(sidecar.bundles()).toEqual([]);
});

test('MTCP listens only when asked, and serves a plain peer that is named', async () => {
  expect((await start('n')).status().ports).not.toHaveProperty('mtcp');
  const daemon = await rawDaemon(speaksMtcp());
  const node = await start('n', { mtcpPort: 0, plainPeer: `ipn:9.0=${url('mtcp', daemon)}` });
  await says(node, await node.send('ipn:9.1', Buffer.from('out')), /reached its destination/);
  expect(daemon.payloads()).toEqual(['out']);
  connect(node.status().ports.mtcp, '127.0.0.1').end(frame(bundle('dtn://n/in', 'in')));
  expect(String(await take(node, 'dtn://n/in'))).toBe('in');
});

describe('in a closed zone', () => {
  const zone = makeZone();
  const closed = () => ({ zone: zone.issue('dtn://side/') });
  const turnedAway = (socket) =>
    new Promise((resolve) =>
      socket
        .on('error', () => {})
        .on('close', resolve)
        .resume(),
    );

  test('the daemon is admitted in both roles, and nobody else is', async () => {
    const { daemon, sidecar } = await besideIon({ ...closed(), mtcpPort: 0 });
    const { tcpcl, mtcp } = sidecar.ports;
    const stranger = await rawDaemon(speaksV3('ipn:66.0'));
    for (const socket of [stranger.dial(tcpcl), daemon.dial(tcpcl, '127.0.0.2')]) {
      socket.write(segmentV3(bundle('dtn://side/in', 'stranger')));
      await new Promise((resolve) => socket.on('close', resolve));
    }
    await expect((await plainNode('ipn:67.0')).dial(sidecar)).rejects.toThrow();
    await turnedAway(connect(mtcp, '127.0.0.1').end(frame(bundle('dtn://side/in', 'stranger'))));
    daemon.dial(tcpcl).write(segmentV3(bundle('dtn://side/in', 'version 3')));
    expect(String(await take(sidecar, 'dtn://side/in'))).toBe('version 3');
    await hand(await (await plainNode('ipn:9.0')).dial(sidecar), { destination: 'dtn://side/in' }, 'version 4');
    expect(String(await take(sidecar, 'dtn://side/in'))).toBe('version 4');
    expect(sidecar.bundles()).toEqual([]);

    const member = await start('', { nodeId: 'ipn:1.0', zone: zone.issue('ipn:1.0'), ...peerAt(sidecar) });
    await member.send('ipn:9.1', Buffer.from('from the zone'));
    await gets(daemon, 'from the zone');
  });

  test('MTCP is open to the host of an MTCP daemon alone', async () => {
    const daemon = url('mtcp', await rawDaemon(speaksMtcp()));
    const sidecar = await start('side', { ...closed(), daemon, serves: 'ipn:9.0', mtcpPort: 0 });
    const from = (localAddress) =>
      connect({ port: sidecar.ports.mtcp, host: '127.0.0.1', localAddress }).end(
        frame(bundle('dtn://side/in', localAddress)),
      );
    await turnedAway(from('127.0.0.2'));
    from('127.0.0.1');
    expect(String(await take(sidecar, 'dtn://side/in'))).toBe('127.0.0.1');
    expect(sidecar.bundles()).toEqual([]);
  });
});

test('a foreign QUICCL peer of the draft is sent one bundle at a time, and none on a session that it dialled', async () => {
  const ion = await claNode('quiccl', 'ipn:9.0', { segmentMru: 50_000 });
  const dialled = await start('dialled', { cla: 'quiccl', quicclPort: 0 });
  await ion.layer.dial({ host: '127.0.0.1', port: dialled.ports.quiccl });
  await says(dialled, await dialled.send('ipn:9.1', Buffer.from('kept')), /may discard.*--plain-peer/);

  const overlaps = [];
  ion.onEnd = () => sleep(20).then(() => void overlaps.push(ion.counts.opened - ion.bundles.length));
  const node = await start('n', { cla: 'quiccl', quicclPort: 0, plainPeer: url('quiccl', ion.address) });
  await Promise.all([1, 2, 3, 4].map((n) => node.send('ipn:9.1', Buffer.of(n))));
  await eventually('all have come', () => ion.bundles.length === 4);
  expect(overlaps).toEqual([1, 1, 1, 1]);
});

test('extra layers run beside the built-in ones, and come first', async () => {
  const network = new MemoryNetwork();
  const a = await start('a', {}, { extraLayers: [new MemoryLayer(network)] });
  await start('b', peerAt(a), { extraLayers: [new MemoryLayer(network)] });
  await start('c', peerAt(a));
  await expect
    .poll(
      () =>
        a
          .status()
          .neighbors.map(({ cla }) => cla)
          .sort(),
      { timeout: 30_000 },
    )
    .toEqual(['memory', 'tcpcl']);
});
