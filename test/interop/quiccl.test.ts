import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { describe, expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { streamed, whole } from '../../src/contracts/cla-node.js';
import { claNode } from '../support/cla.js';
import { makeZone } from '../support/zone.js';

const REFUSED_SIZE = 77_777;
const theirs = [1, 30_000, 500_000, 1000, 70_001].map((size) => randomBytes(size));
const ours = [1, 20_000, 20_001, 600_000, 300, 90_000].map((size) => randomBytes(size));

function aioquic(role, dialect, port, bundles: Buffer[]) {
  const dir = makeZone().issue('dtn://aioquic/');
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
      { streams: 'single', used: 1, closer: 'us' },
      { streams: 3, used: 3, closer: 'aioquic' },
      { streams: 'unlimited', used: ours.length, closer: 'us' },
    ])('bundles cross both ways on $streams streams, and $closer ends it', async ({ streams, used, closer }) => {
      const node = await claNode('quiccl', 'ipn:7.0', { streams });
      node.onReceive = (length) => (length === REFUSED_SIZE ? { reason: 'not-acceptable', detail: '' } : undefined);
      const peer = aioquic(role, dialect, role === 'dial' ? node.address.port : 0, [
        ...theirs,
        randomBytes(REFUSED_SIZE),
      ]);
      if (role === 'listen') await node.layer.dial({ host: '127.0.0.1', port: (await peer.next('listening')).port });
      expect(await peer.next('established')).toMatchObject({ peer: 'ipn:7.0' });
      const [session] = node.sessions;
      expect(session).toMatchObject({ peer: 'dtn://aioquic/', transferMru: 50_000_000 });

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
      const expected = dialect === 'draft' ? 1 : used;
      expect(ids).toEqual(new Set(Array.from({ length: expected }, (_, i) => first + 4 * i)));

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

test('the datagram service is not ignored in silence', async () => {
  const node = await claNode('quiccl', 'ipn:7.0');
  const peer = aioquic('dial', 'draft', node.address.port, []);
  await peer.next('established');
  peer.say('datagram');
  expect(await peer.next('closed')).toMatchObject({ code: 0x0a });
  expect(node.log.lines.join()).toMatch(/"warn".*datagram: this node offers only the reliable service/);
});
