import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { MIB } from '../../../src/common/units.js';
import { eventually } from '../../../src/contracts/case.js';
import { gate, streamed, whole } from '../../../src/contracts/cla-node.js';
import { claNode } from '../../support/cla.js';
import { rawPeer } from './raw-peer.js';

describe.each(['tcpcl', 'quiccl'] as const)('%s', (cla) => {
  const pair = async (options = {}) => [
    await claNode(cla, 'dtn://a/', options),
    await claNode(cla, 'dtn://b/', options),
  ];

  test('both sides send 64 MiB at once to slow sinks', async () => {
    const [a, b] = await pair({ keepalive: 1000 });
    await a.layer.dial(b.address);
    let writes = 0;
    a.onWrite = b.onWrite = () => (writes++ % 8 ? undefined : sleep(2));
    const bytes = randomBytes(64 * MIB);
    const results = await Promise.all([a, b].map(({ sessions }) => sessions[0].send(streamed(bytes))));
    expect(results).toEqual([{ outcome: 'acknowledged' }, { outcome: 'acknowledged' }]);
    expect([a, b].map(({ bundles }) => bundles[0].equals(bytes))).toEqual([true, true]);
  });

  test('60 neighbours dial at once from one address', async () => {
    const [a, b] = await pair({ dialectTimeout: 30_000 });
    const sessions = await Promise.all(Array.from({ length: 60 }, () => a.layer.dial(b.address)));
    await Promise.all(sessions.map((session) => session.send(whole(Buffer.alloc(1)))));
    expect([b.sessions.length, b.bundles.length]).toEqual([60, 60]);
  });

  test('one address gets half of the sessions, and its place back when one ends', async () => {
    const [a, b] = await pair({ maxSessions: 4 });
    const [first] = [await a.layer.dial(b.address), await a.layer.dial(b.address)];
    await expect(a.layer.dial(b.address)).rejects.toThrow();
    expect(b.log.lines.join()).toContain('2 connections are open from there');
    await first.close();
    await eventually('there is room again', () => a.layer.dial(b.address).catch(() => false));
  });

  test('a port in use is named', async () => {
    const { address } = await claNode(cla, 'dtn://a/');
    await expect(claNode(cla, 'dtn://b/', { port: address.port })).rejects.toThrow(
      `cannot listen for ${cla} on 127.0.0.1:${address.port}: the port is in use`,
    );
  });
});

test('the bundles that wait for the disk are bounded over all sessions, and each session still gets a turn', async () => {
  const [a, b] = [await claNode('tcpcl', 'dtn://a/'), await claNode('tcpcl', 'dtn://b/')];
  const [disk, bundle] = [gate(), whole(Buffer.alloc(MIB))];
  let waiting = 0;
  b.onEnd = () => ++waiting && disk.opened;
  const sent: Promise<unknown>[] = [];
  for (const expected of [32, 64, 65, 66]) {
    const session = await a.layer.dial(b.address);
    for (let i = 0; i < (expected > 64 ? 3 : 33); i++) sent.push(session.send(bundle));
    await eventually(`${expected} wait`, () => waiting >= expected);
  }
  await sleep(100);
  expect(waiting).toBe(66);
  disk.open();
  expect(await Promise.all(sent)).toEqual(Array(72).fill({ outcome: 'acknowledged' }));
});

test('silent connections make way for a peer that speaks', async () => {
  const [a, b] = [await claNode('tcpcl', 'dtn://a/'), await claNode('tcpcl', 'dtn://b/', { maxSessions: 16 })];
  const silent = Array.from({ length: 30 }, () => rawPeer(b).socket);
  await eventually('all but four are dropped', () => silent.filter(({ closed }) => !closed).length === 4);
  expect((await a.layer.dial(b.address)).peer).toBe('dtn://b/');
  expect(b.log.lines.join()).toContain('too many unfinished handshakes');
});
