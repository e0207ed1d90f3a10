import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test, vi } from 'vitest';
import { dialQuic } from '../../../src/cla/quic/dial.js';
import { loadEngine } from '../../../src/cla/quic/load.js';
import { RetryTokens } from '../../../src/cla/quic/quiche/retry.js';
import { bindUdp } from '../../../src/cla/quic/udp.js';
import { grantWindow } from '../../../src/cla/quic/windows.js';
import { systemClock } from '../../../src/common/clock.js';
import { silentLogger } from '../../../src/common/log.js';
import { seededRandom } from '../../../src/common/random.js';
import { KIB, MIB } from '../../../src/common/units.js';
import { eventually } from '../../../src/contracts/case.js';
import { gate, whole } from '../../../src/contracts/cla-node.js';
import { claNode } from '../../support/cla.js';
import { tempDir } from '../../support/files.js';
import { mutate } from '../../support/fuzz.js';
import { trustFrom } from '../../support/zone.js';
import { ack, hex, init, segment } from './raw-peer.js';

/** quinn where it is built, and otherwise quiche. CI runs this file both ways. */
const engine = await loadEngine('auto', silentLogger);
const ALPN = { alpn: 'quicclav1' };
const RETRY = 0xf0;

/** A client's first packet. */
function initial() {
  const client = engine.connect({ settings: ALPN, host: '10.0.0.1', window: MIB, id: randomBytes(16) });
  const out = Buffer.alloc(16_000);
  const length = client.send(out);
  client.free();
  return out.subarray(0, length);
}

/** Sends a packet from a new socket, and resolves to the first answer. */
async function ask(node, ...packets) {
  const socket = await bindUdp('127.0.0.1', 0);
  onTestFinished(() => void socket.close());
  for (const packet of packets) socket.send(packet, node.address.port, '127.0.0.1');
  return (await once(socket, 'message'))[0];
}

async function connected(options = {}) {
  const [a, b] = [await claNode('quiccl', 'dtn://a/', options), await claNode('quiccl', 'dtn://b/', options)];
  return { a, b, session: await a.layer.dial(b.address) };
}

/** Bare QUIC streams to a node, on which a test speaks the thesis dialect by hand. */
async function rawQuic(node, settings = ALPN) {
  const connection = await dialQuic(engine, undefined, node.address, settings);
  onTestFinished(() => connection.destroy());
  await connection.established;
  const talk = (channel) => {
    const side = { channel, input: '', ended: false, send: (text) => channel.write(Buffer.from(text, 'hex')) };
    const data = (bytes) => Object.assign(side, { input: side.input + bytes.toString('hex') });
    channel.attach({ data, drained() {}, ended: () => Object.assign(side, { ended: true }) });
    return side;
  };
  return { connection, control: talk(connection.control), open: () => talk(connection.streams.open()) };
}

const retype = (code, message) => hex(code, 1) + message.slice(2);
const heard = (side, text) => eventually(`${text} arrives`, () => side.input.endsWith(text));

test('an unknown version is answered with ours, but only in a full datagram', async () => {
  const node = await claNode('quiccl', 'dtn://a/');
  const header = (id) => Buffer.from(`c01a2a3a4a08${'11'.repeat(8)}01${id}`, 'hex');
  const answer = await ask(node, header('aa'), Buffer.concat([header('bb')], 1200));
  expect(answer.subarray(1).toString('hex')).toMatch(/^0000000001bb08(11){8}(.{8})*00000001/);
});

test('unproved addresses get a small Retry until the certificate is loaded, and again under load', async () => {
  const trust = await trustFrom();
  const credentials = vi.spyOn(trust, 'credentials');
  const [a, b] = [await claNode('quiccl', 'dtn://a/'), await claNode('quiccl', 'dtn://b/', { trust })];
  expect((await ask(b, initial()))[0]).toBeGreaterThanOrEqual(RETRY);
  expect(credentials).not.toHaveBeenCalled();
  await a.layer.dial(b.address);
  const answers: Buffer[] = [];
  for (let i = 0; i < 20; i++) answers.push(await ask(b, initial()));
  const retries = answers.filter(([first]) => first >= RETRY);
  expect(answers.slice(16)).toEqual(retries);
  for (const retry of retries) expect(retry.length).toBeLessThan(200);
  expect((await a.layer.dial(b.address)).peer).toBe('dtn://b/');
});

test('a Retry token of quiche is good for one address and connection id, for a short time', () => {
  const [tokens, client, id, original] = [
    new RetryTokens(20_000),
    { host: '::1', port: 1 },
    randomBytes(16),
    randomBytes(8),
  ];
  const token = tokens.make(client, id, original);
  expect(tokens.check(client, id, token)).toEqual(original);
  expect(tokens.check({ ...client, port: 2 }, id, token)).toBeUndefined();
  expect(tokens.check(client, original, token)).toBeUndefined();
  expect(new RetryTokens(20_000).check(client, id, token)).toBeUndefined();
  const later = vi.spyOn(systemClock, 'now').mockReturnValue(performance.now() + 21_000);
  expect(tokens.check(client, id, token)).toBeUndefined();
  later.mockRestore();
});

test('damaged packets are logged, and harm no session', async () => {
  const { b, session } = await connected();
  const [random, seeds] = [seededRandom(1), [initial(), initial()]];
  const damaged = () =>
    Buffer.concat([
      mutate(
        seeds.map((seed) => seed.subarray(0, 60)),
        random,
      ),
      randomBytes(1200),
    ]);
  for (let i = 0; i < 10; i++)
    await ask(b, Buffer.alloc(0), Buffer.from([0xc0]), ...Array.from({ length: 40 }, damaged), initial());
  expect(await session.send(whole(randomBytes(99)))).toEqual({ outcome: 'acknowledged' });
  expect(b.log.lines.join()).toContain('the QUIC header is truncated');
});

test('another ALPN protocol is turned away', async () => {
  const node = await claNode('quiccl', 'dtn://a/');
  await expect(rawQuic(node, { alpn: 'h3' })).rejects.toThrow();
  await eventually('it is logged', () => node.log.lines.join().includes('another ALPN'));
});

test('a failed negotiation ends with SESS_INIT and then Initialization Failure', async () => {
  const node = await claNode('quiccl', 'dtn://a/');
  const { control } = await rawQuic(node);
  control.send(retype(1, init({ items: '0112340000' })));
  await heard(control, '060003');
  expect([control.input.slice(0, 6), node.sessions]).toEqual(['01001e', []]);
});

test('data waits for SESS_INIT, a message on the wrong stream is rejected there, and FIN frees a stream', async () => {
  const node = await claNode('quiccl', 'dtn://a/');
  const { control, open, connection } = await rawQuic(node);
  const early = open();
  early.send(`${retype(2, segment(3, 0, 'aa'))}05`);
  control.send(retype(1, init()) + retype(2, segment(3, 1, 'bb')));
  await heard(control, '070302');
  await eventually(
    'both are answered',
    () => early.input.includes(retype(3, ack(3, 0, 1))) && early.input.includes('070305'),
  );
  // More streams in all than may be open at once.
  for (let id = 2; id < 100; id++) {
    const stream = open();
    stream.send(retype(2, segment(3, id, 'cc')));
    stream.channel.end();
    await new Promise<void>((resolve) => {
      const poll = () => (stream.ended ? resolve() : setImmediate(poll));
      poll();
    });
    expect(stream.input).toBe(retype(3, ack(3, id, 1)));
  }
  early.send('ee');
  await heard(early, '0701ee');
  await heard(control, '060000');
  await connection.closed;
  expect([node.bundles.length, await node.sessions[0].closed]).toEqual([99, 'message type 238 is unknown']);
});

/** The window that the next connection would get. */
function nextWindow() {
  const { window, release } = grantWindow();
  release();
  return window;
}

test('the windows of all connections share a pool, the smallest still carries a bundle, and they come back', async () => {
  const node = await claNode('quiccl', 'dtn://a/');
  await eventually('earlier tests have let go', () => nextWindow() > 6 * MIB);
  const all: Awaited<ReturnType<typeof rawQuic>>[] = [];
  for (let i = 0; i < 30; i++) all.push(await rawQuic(node));
  expect(nextWindow()).toBeLessThan(300 * KIB);
  const { a, b, session } = await connected({ streams: 4 });
  const sent = [session, b.sessions[0]].flatMap((side) => [1, 2, 3, 4].map(() => side.send(whole(randomBytes(MIB)))));
  await Promise.all(sent);
  expect([a.bundles.length, b.bundles.length]).toEqual([4, 4]);
  for (const { connection } of all) connection.destroy();
  await eventually('a large window is granted again', () => nextWindow() > 6 * MIB);
});

test.each([
  ['one stream', { count: 1, size: 6 * MIB, least: MIB, most: 4 * MIB }],
  ['all streams', { count: 12, size: MIB, least: 4 * MIB, most: 8 * MIB }],
])('a peer can make a node hold no more unread data than the window of %s', async (_, { count, size, least, most }) => {
  const node = await claNode('quiccl', 'dtn://a/');
  // Streams are not read before SESS_INIT.
  const { open, control } = await rawQuic(node);
  const streams = Array.from({ length: count }, () => open().channel);
  for (const stream of streams) stream.write(Buffer.alloc(size));
  const taken = () => streams.reduce((sum, { backlog }) => sum + size - backlog, 0);
  await eventually('the window fills', () => taken() > least);
  for (let before = 0; before !== taken(); await sleep(200)) before = taken();
  expect(taken()).toBeLessThanOrEqual(most);
  expect(control.input).toBe('');
});

test('a quiche connection that ends lets go of the data that was not read', async () => {
  const { a, b, session } = await connected({ engine: 'quiche' });
  const disk = gate();
  b.onWrite = () => disk.opened;
  void session.send(whole(randomBytes(MIB)));
  const { native } = b.sessions[0].setup.transport.engine;
  await eventually('data waits', () => b.counts.bytes > 0 && native.streamReadable(4));
  b.sessions[0].destroy('the test');
  expect(native.streamReadable(4)).toBe(false);
  disk.open();
  await a.sessions[0].closed;
});

test('a dial whose very first send throws harms no other connection', async () => {
  const { a, session } = await connected();
  await expect(a.layer.dial({ host: '127.0.0.1', port: 0 })).rejects.toThrow('cannot reach');
  expect(await session.send(whole(randomBytes(99)))).toEqual({ outcome: 'acknowledged' });
});

test('a peer may have 64 streams open', async () => {
  const node = await claNode('quiccl', 'dtn://a/');
  const { connection } = await rawQuic(node);
  expect(Array.from({ length: 70 }, () => connection.streams.open()).filter(Boolean).length).toBeOneOf([63, 64]);
});

test('a client beyond the limit of sessions is told so', async () => {
  const [a, b] = [await claNode('quiccl', 'dtn://a/'), await claNode('quiccl', 'dtn://b/', { maxSessions: 2 })];
  await a.layer.dial(b.address);
  await expect(a.layer.dial(b.address)).rejects.toThrow('the peer has too many connections');
});

test('a layer that is told to be eager answers its first client with no Retry', async () => {
  const node = await claNode('quiccl', 'dtn://a/', { eager: true });
  expect((await ask(node, initial()))[0]).toBeLessThan(RETRY);
});

test.each([4, 'unlimited'])(
  'on %s streams, a cut leaves few bundles half sent, whatever their size',
  async (streams) => {
    for (const size of [32 * KIB, 600 * KIB]) {
      const { b, session } = await connected({ streams, packetSize: 1350 });
      let [most, complete] = [0, 0];
      b.onWrite = (received) => {
        if (received === size) complete++;
        most = Math.max(most, b.counts.opened - complete);
      };
      await Promise.all(Array.from({ length: 24 }, () => session.send(whole(randomBytes(size)))));
      expect(b.bundles).toHaveLength(24);
      expect(most).toBeLessThanOrEqual(2);
    }
  },
);

test.each(['cubic', 'reno', 'bbr'])('%s carries a bundle in packets of the usual size', async (congestion) => {
  const { b, session } = await connected({ congestion, packetSize: 1350 });
  const bytes = randomBytes(1_000_000);
  await session.send(whole(bytes));
  expect(b.bundles[0].equals(bytes)).toBe(true);
});

test('the secrets of every connection go to a private key log', async () => {
  const keyLogFile = join(tempDir(), 'keys');
  const { a, b } = await connected({ keyLogFile, dialectOf: () => 'draft' });
  await a.layer.dial(b.address);
  const lines = readFileSync(keyLogFile, 'utf8').match(/^CLIENT_TRAFFIC_SECRET_0 \w{64} \w+$/gm);
  expect([lines?.length, new Set(lines).size, statSync(keyLogFile).mode & 0o777]).toEqual([4, 2, 0o600]);
});

test('start gives a plain reason where the binding is missing', async () => {
  vi.doMock('@matrixai/quic/native/quiche.js', () => ({
    get default() {
      throw new Error('Failed requiring possible native bindings: …');
    },
  }));
  onTestFinished(() => vi.doUnmock('@matrixai/quic/native/quiche.js'));
  await expect(claNode('quiccl', 'dtn://a/', { engine: 'quiche' })).rejects.toThrow(
    'the QUIC library @matrixai/quic is not installed for',
  );
});
