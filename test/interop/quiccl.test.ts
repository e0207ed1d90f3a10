import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { streamed, whole } from '../../src/contracts/cla-node.js';
import { claNode } from '../support/cla.js';
import { makeZone, trustFrom } from '../support/zone.js';

const REFUSED_SIZE = 77_777;
const theirs = [1, 30_000, 500_000, 1000, 70_001].map((size) => randomBytes(size));
const ours = [1, 20_000, 20_001, 600_000, 300, 90_000].map((size) => randomBytes(size));

const zone = makeZone();

function aioquic(role, dialect, port, bundles: Buffer[]) {
  const dir = zone.issue('dtn://aioquic/');
  const files = bundles.map((_, i) => join(dir, `send-${i}`));
  for (const [i, file] of files.entries()) writeFileSync(file, bundles[i]);
  const args = ['test/interop/quiccl_peer.py', role, dialect, String(port), dir, ...files];
  const child = spawn('.tools/python/bin/python', args, { stdio: ['pipe', 'pipe', 'inherit'] });
  onTestFinished(() => void child.kill('SIGKILL'));
  const events: Record<string, unknown>[] = [];
  createInterface({ input: child.stdout }).on('line', (line) => events.push(JSON.parse(line)));
  const all = (name) => events.filter(({ event }) => event === name);
  const next = (name, count = 1) => eventually(name, () => all(name).length >= count).then(() => all(name)[count - 1]);
  return { dir, all, next, say: (line) => child.stdin.write(`${line}\n`) };
}

describe.each(['draft', 'thesis'])('the %s dialect', (dialect) => {
  describe.each(['listen', 'dial'])('with aioquic set to %s', (role) => {
    test.each([
      { engine: 'quinn', closed: false, streams: 'single', most: 1, closer: 'us' },
      { engine: 'quinn', closed: true, streams: 3, most: 3, closer: 'aioquic' },
      { engine: 'quinn', closed: false, streams: 'unlimited', most: ours.length, closer: 'us' },
      { engine: 'quiche', closed: false, streams: 'single', most: 1, closer: 'aioquic' },
      { engine: 'quiche', closed: true, streams: 'unlimited', most: ours.length, closer: 'us' },
    ])('with $engine, bundles cross both ways on $streams streams (closed zone: $closed)', async (terms) => {
      const { engine, closed, streams, most, closer } = terms;
      const trust = await trustFrom(closed ? zone.issue('ipn:7.0') : undefined);
      const node = await claNode('quiccl', 'ipn:7.0', { engine, streams, trust });
      node.onReceive = (length) => (length === REFUSED_SIZE ? { reason: 'not-acceptable', detail: '' } : undefined);
      const peer = aioquic(role, dialect, role === 'dial' ? node.address.port : 0, [
        ...theirs,
        randomBytes(REFUSED_SIZE),
      ]);
      if (role === 'listen') await node.layer.dial({ host: '127.0.0.1', port: (await peer.next('listening')).port });
      expect(await peer.next('established')).toMatchObject({ peer: 'ipn:7.0' });
      const [session] = node.sessions;
      expect(session).toMatchObject({ peer: 'dtn://aioquic/', transferMru: 50_000_000, authenticated: closed });

      const results = await Promise.all(ours.map((bytes, i) => session.send(i % 2 ? streamed(bytes) : whole(bytes))));
      expect(results).toEqual(ours.map(() => ({ outcome: 'acknowledged' })));
      for (const [i, bytes] of ours.entries())
        expect(readFileSync(join(peer.dir, `received-${i}`)).equals(bytes)).toBe(true);
      // An idle stream is used again before a new one is opened.
      await session.send(whole(ours[0]));
      await peer.next('received', ours.length + 1);
      const first = role === 'listen' ? 4 : 1;
      const ids = new Set(peer.all('received').map(({ stream }) => stream));
      // Another implementation of the draft is sent one bundle at a time, as ION needs, so one stream is enough.
      const [least, limit] = dialect === 'draft' ? [1, 1] : [Math.min(2, most), most];
      expect([ids.size >= least, ids.size <= limit]).toEqual([true, true]);
      expect(ids).toEqual(new Set(Array.from({ length: ids.size }, (_, i) => first + 4 * i)));

      await peer.next('acknowledged', theirs.length);
      expect(await peer.next('refused')).toMatchObject({ reason: 4 });
      const sorted = (bundles) => Buffer.concat(bundles.toSorted(Buffer.compare));
      expect(sorted(node.bundles).equals(sorted(theirs))).toBe(true);

      peer.say('stray-ack');
      expect(await peer.next('rejected')).toMatchObject({ type: 3, stream: 0 });
      await peer.next('keepalive');
      if (closer === 'us') void session.close();
      else peer.say('term');
      expect(await session.closed).toBe(
        closer === 'us' ? 'this node ended the session' : 'the peer ended the session (busy)',
      );
      expect(await peer.next('terminated')).toMatchObject({ reply: closer !== 'us', reason: closer === 'us' ? 0 : 2 });
      expect(await peer.next('closed')).toMatchObject({ code: 0 });
      expect([...peer.all('violation'), ...node.faults]).toEqual([]);
    });
  });
});

test('a pinned dialect is the only one tried, and one that was found is tried first', async () => {
  const peer = aioquic('listen', 'thesis', 0, []);
  const address = { host: '127.0.0.1', port: (await peer.next('listening')).port };
  const wrong = await claNode('quiccl', 'ipn:7.0', { dialectOf: () => 'draft', handshakeTimeout: 3000 });
  await expect(wrong.layer.dial(address)).rejects.toThrow('no SESS_INIT');
  await peer.next('closed');

  const node = await claNode('quiccl', 'ipn:8.0');
  await node.layer.dial(address);
  await peer.next('closed', 2);
  await (await node.layer.dial(address)).close();
  await peer.next('terminated');
  await peer.next('closed', 3);
  expect([peer.all('established').length, peer.all('closed').length]).toEqual([2, 3]);
});

describe.each(['quinn', 'quiche'])('with %s, the datagram service', (engine) => {
  test('brings a bundle whose segments come backwards, and never one that lacks a segment', async () => {
    const node = await claNode('quiccl', 'ipn:7.0', { engine });
    const peer = aioquic('dial', 'draft', node.address.port, []);
    expect(await peer.next('established')).toMatchObject({ datagram_mru: 16_000 });
    const bytes = randomBytes(20_000);
    writeFileSync(join(peer.dir, 'datagrams'), bytes);
    peer.say('datagrams-but-one');
    peer.say('datagrams');
    await eventually('it arrives', () => node.bundles.length > 0);
    await node.sessions[0].close();
    expect([node.bundles, peer.all('violation')]).toEqual([[bytes], []]);
  });

  test('takes a bundle to a peer that was chosen for it', async () => {
    const node = await claNode('quiccl', 'ipn:7.0', { engine, datagramsTo: () => true });
    const peer = aioquic('listen', 'draft', 0, []);
    const session = await node.layer.dial({ host: '127.0.0.1', port: (await peer.next('listening')).port });
    expect(await session.send(whole(ours[1]))).toEqual({ outcome: 'unconfirmed' });
    await peer.next('joined');
    expect([readFileSync(join(peer.dir, 'joined')), peer.all('violation')]).toEqual([ours[1], []]);
  });
});
