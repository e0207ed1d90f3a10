import { randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Datagrams } from '../../../src/cla/quic/datagrams.js';
import { DatagramReceiver } from '../../../src/cla/quiccl/datagram-receiver.js';
import { DatagramSender } from '../../../src/cla/quiccl/datagram-sender.js';
import { QUICCL } from '../../../src/cla/quiccl/dialects.js';
import { seededRandom } from '../../../src/common/random.js';
import { KIB, MIB, MINUTE } from '../../../src/common/units.js';
import { eventually } from '../../../src/contracts/case.js';
import { whole } from '../../../src/contracts/cla-node.js';
import { claNode } from '../../support/cla.js';
import { mutate } from '../../support/fuzz.js';
import { VirtualClock } from '../../support/virtual-clock.js';

function receiving(held = { bytes: 0 }) {
  const state = { clock: new VirtualClock(), held, stored: [], dropped: [], disk: Promise.resolve(undefined) };
  const receiver = new DatagramReceiver({
    clock: state.clock,
    transferMru: 2 * MIB,
    held,
    open: () => ({ write: (bytes) => void state.stored.push(bytes), end: () => state.disk, abort() {} }),
    dropped: ({ detail }) => state.dropped.push(detail),
  });
  return Object.assign(state, { receiver });
}

function datagramsOf(bundles: Buffer[], largest = 1150, mru = 0) {
  const all: Buffer[] = [];
  const sender = new DatagramSender({ largest, send: async (datagrams) => all.push(...datagrams) > 0 });
  for (const bytes of bundles) void sender.send(whole(bytes), mru);
  return all;
}

function segment(fields, data = Buffer.alloc(1000)) {
  const usual = { flags: 0, id: 1n, index: 0, count: 2, total: 2000, service: 2, extensions: [], length: data.length };
  return Buffer.concat([QUICCL.draft.encode({ type: 'XFER_SEGMENT', ...usual, ...fields }), data]);
}

test('segments in any order give back exactly the bundles that lost none', () => {
  const sizes = fc.array(fc.integer({ min: 1, max: 5000 }), { minLength: 1, maxLength: 5 });
  const property = fc.property(sizes, fc.integer(), (lengths, seed) => {
    const random = seededRandom(seed);
    const bundles = lengths.map((length, i) => Buffer.alloc(length, `${i} ${seed} abcdefg`));
    const all = datagramsOf(bundles);
    const lost = all.filter(() => random() < 0.1);
    const arriving = all.filter((one) => !lost.includes(one)).map((one) => [random(), one]);
    const { receiver, stored, dropped } = receiving();
    for (const [, datagram] of arriving.sort(([a], [b]) => a - b)) receiver.take(datagram);
    const harmed = lost.map((datagram) => datagram.readUInt8(13));
    const expected = bundles.filter((_, i) => !harmed.includes(i));
    expect([stored.sort(Buffer.compare), dropped]).toEqual([expected.sort(Buffer.compare), []]);
  });
  fc.assert(property, { seed: 1, numRuns: 200 });
});

test('a datagram fits the path and the MRU of the peer, and a large bundle is left to a stream', () => {
  const largest = (...limits) => Math.max(...datagramsOf([randomBytes(9000)], ...limits).map(({ length }) => length));
  expect([largest(), largest(500), largest(1150, 300)]).toEqual([1059, 500, 300]);
  expect([datagramsOf([randomBytes(65 * KIB)]), datagramsOf([randomBytes(1)], 0)]).toEqual([[], []]);
});

test.each([
  [[Buffer.from('junk')], 'not one segment'],
  [[segment({ service: 0 })], 'not one segment'],
  [[segment({ length: 999 })], 'not one segment'],
  [[segment({ total: MIB + 1 })], 'above the limit of 1048576 bytes'],
  [[segment({ index: 2 })], 'do not agree'],
  [[segment({ count: 0 })], 'do not agree'],
  [[segment({}), segment({ index: 1, total: 2001 })], 'do not agree'],
  [[segment({}), segment({ index: 1 }, Buffer.alloc(999))], 'do not agree'],
  [[segment({ flags: 2, extensions: [{ critical: true, type: 9, value: Buffer.alloc(0) }] })], 'critical extension 9'],
])('bad datagrams store nothing, hold nothing and name the cause (%#)', (datagrams, cause) => {
  const { receiver, stored, dropped, held } = receiving();
  for (const datagram of datagrams) receiver.take(datagram);
  expect([stored, dropped, held.bytes]).toEqual([[], [expect.stringContaining(cause)], 0]);
});

test('a repeated segment counts once, and the notified service is taken too', () => {
  const { receiver, stored } = receiving();
  for (const index of [0, 0]) receiver.take(segment({ index, service: 1 }));
  expect(stored).toEqual([]);
  receiver.take(segment({ index: 1, service: 1 }));
  expect(stored).toEqual([Buffer.alloc(2000)]);
});

test('unfinished bundles give way to newer ones and to time, within 4 MiB a session and 32 MiB a layer', async () => {
  const held = { bytes: 0 };
  const sessions = Array.from({ length: 10 }, () => receiving(held));
  const flood = ({ receiver }) => {
    for (let id = 0n; id < 1000n; id++) receiver.take(segment({ id }));
  };
  const [first] = sessions;
  flood(first);
  expect(held.bytes).toBeLessThanOrEqual(4 * MIB);
  for (const id of [0n, 999n]) first.receiver.take(segment({ id, index: 1 }));
  expect(first.stored).toHaveLength(1);
  for (const session of sessions) flood(session);
  expect([held.bytes > 30 * MIB, held.bytes <= 32 * MIB]).toEqual([true, true]);
  for (const { receiver } of sessions.slice(1)) receiver.close();
  await first.clock.advance(MINUTE);
  expect(held.bytes).toBe(0);
});

test('bundles that wait for a stalled disk count against the same bound', () => {
  const state = Object.assign(receiving(), { disk: new Promise(() => {}) });
  for (let id = 0n; id < 1000n; id++) state.receiver.take(segment({ id, count: 1, total: 1000 }));
  expect(state.held.bytes).toBeLessThanOrEqual(4 * MIB);
  expect(state.dropped).toContain('datagrams come faster than they are stored');
});

test('a sink that breaks costs its bundle and nothing else', async () => {
  const state = Object.assign(receiving(), { disk: Promise.reject(new Error('the disk is gone')) });
  state.receiver.take(segment({ count: 1, total: 1000 }));
  await eventually('it is reported', () => state.dropped.join().includes('the disk is gone'));
  expect(state.held.bytes).toBe(0);
});

test('datagrams that come before the session are taken out of the engine, and only 256 KiB of them are kept', () => {
  let left = 5000;
  const datagrams = new Datagrams({ readDatagram: () => (left-- > 0 ? Buffer.alloc(768) : undefined) }, () => {});
  datagrams.read();
  const kept = [];
  datagrams.accept((datagram) => kept.push(datagram));
  expect([left, kept.length]).toEqual([-1, 256]);
});

test('mutated datagrams never throw, and leave nothing held', async () => {
  const [{ receiver, held }, random] = [receiving(), seededRandom(1)];
  const seeds = datagramsOf([Buffer.alloc(10), Buffer.alloc(250)], 135);
  for (let i = 0; i < 20_000; i++) receiver.take(Buffer.from(mutate(seeds, random)));
  receiver.close();
  await eventually('all is given back', () => held.bytes === 0);
});

test.each([
  ['draft', 'unconfirmed'],
  ['thesis', 'acknowledged'],
])('to a %s peer chosen for datagrams, a small bundle is %s and a large one acknowledged', async (dialect, outcome) => {
  const a = await claNode('quiccl', 'dtn://a/', {
    datagramsTo: (peer) => peer === 'dtn://b/',
    dialectOf: () => dialect,
  });
  const [b, c] = [await claNode('quiccl', 'dtn://b/'), await claNode('quiccl', 'dtn://c/')];
  const [session, small] = [await a.layer.dial(b.address), randomBytes(5000)];
  expect(await session.send(whole(small))).toEqual({ outcome });
  await eventually('it arrives', () => b.bundles[0]?.equals(small));
  expect(await session.send(whole(randomBytes(100 * KIB)))).toEqual({ outcome: 'acknowledged' });
  expect(await (await a.layer.dial(c.address)).send(whole(small))).toEqual({ outcome: 'acknowledged' });
});
