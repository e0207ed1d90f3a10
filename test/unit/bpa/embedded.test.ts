import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Dtn7Agent } from '../../../src/bpa/dtn7/agent.js';
import { EmbeddedAgent } from '../../../src/bpa/embedded/agent.js';
import { BUNDLE_FLAGS } from '../../../src/bundle/blocks.js';
import { decodeBundle, splitBundle } from '../../../src/bundle/decode.js';
import { encodeBundle, encodeHead, encodePayloadHeader } from '../../../src/bundle/encode.js';
import { readExtension } from '../../../src/bundle/extensions.js';
import { DTN_EPOCH } from '../../../src/bundle/info.js';
import { decodeStatusReport } from '../../../src/bundle/status-report.js';
import { DAY, HOUR, KIB, MIB, MINUTE, SECOND } from '../../../src/common/units.js';
import {
  extensionBlock,
  fragmentOf,
  gather,
  keyOf,
  outgoing,
  PEER,
  payloadOf,
  sampleBundle,
  samplePayload,
  transfer,
} from '../../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../../src/contracts/case.js';
import { collect, HERE, INBOX, startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { filesIn } from '../../support/store.js';
import { VirtualClock } from '../../support/virtual-clock.js';

const FAR = 'dtn://far/app';
const lifetime = HOUR;
const noClock = () => Object.assign(new VirtualClock(), { wallOffset: undefined });
const contents = (bundle) => Object.assign({}, ...bundle.blocks.map(readExtension));

test('our bundles have CRCs, a hop count and an age, and a source in the scheme of the destination', async () => {
  const clock = new VirtualClock();
  const { agent } = await startEmbedded(tempDir(), { clock, hopLimit: 5 });
  const { key } = await agent.send('ipn:9.1', Buffer.from('hi'), { lifetime, noFragment: true });
  clock.time += 1234;
  const bundle = await outgoing(agent, key);
  expect(bundle).toMatchObject({ source: 'ipn:7.0', flags: 4, crcType: 2, creationTime: clock.wallOffset - DTN_EPOCH });
  expect(bundle.blocks.map(({ crcType }) => crcType)).toEqual([2, 2, 2]);
  expect(contents(bundle)).toEqual({ hopLimit: 5, hopCount: 1, ageMs: 1234 });
});

test('100,000 ids differ with a frozen clock, a clock stepped back, and no clock across a restart', async () => {
  const [dir, clock] = [tempDir(), new VirtualClock()];
  const keys = new Set();
  const start = clock.wallOffset;
  for (const wallOffset of [start, start - 1, start, undefined, undefined]) {
    clock.wallOffset = wallOffset;
    const { agent, stop } = await startEmbedded(dir, { clock });
    for (let batch = 0; batch < 20; batch++) {
      const sent = await Promise.all(Array.from({ length: 1000 }, () => agent.send(FAR, Buffer.of(), { lifetime })));
      for (const { key } of sent) keys.add(key);
      expect(sent[0].creationTime).toBe(wallOffset ? wallOffset - DTN_EPOCH : 0);
    }
    await stop();
  }
  expect(keys.size).toBe(100_000);
}, 180_000);

test.each([365 * DAY, -365 * DAY, undefined])(
  'a node whose clock is off by %s relays our bundles by their age',
  async (skew) => {
    const [ours, theirs] = [new VirtualClock(), new VirtualClock()];
    theirs.wallOffset = skew && theirs.wallOffset + skew;
    const [source, relay] = [
      await startEmbedded(tempDir(), { clock: ours }),
      await startEmbedded(tempDir(), { clock: theirs }),
    ];
    const { key } = await source.agent.send(FAR, Buffer.of(1), { lifetime });
    ours.time += MINUTE;
    expect(await transfer(relay.agent, await outgoing(source.agent, key))).toBeUndefined();
    expect(relay.host.held.get(key).bornAt).toBe(-MINUTE);
    theirs.wallOffset = Date.UTC(2040, 0, 1);
    theirs.time += SECOND;
    expect(contents(await outgoing(relay.agent, key)).ageMs).toBe(MINUTE + SECOND);
  },
);

test('without an age block, age comes from the wall clock, or starts at arrival', async () => {
  const clock = new VirtualClock();
  const { agent, host } = await startEmbedded(tempDir(), { clock });
  const made = (ago) => sampleBundle(Buffer.of(), { blocks: [], creationTime: clock.wallOffset - DTN_EPOCH - ago });
  const [recent, future, stale, unseen] = [MINUTE, -DAY, 2 * HOUR, 3 * HOUR].map(made);
  const timeless = sampleBundle(Buffer.of(), { blocks: [], creationTime: 0 });
  for (const bundle of [recent, future, timeless]) await transfer(agent, bundle);
  expect(await transfer(agent, stale)).toEqual({ reason: 'not-acceptable', detail: 'its lifetime is over' });
  clock.wallOffset = undefined;
  await transfer(agent, unseen);
  expect([...host.held.values()].map(({ bornAt }) => bornAt)).toEqual([-MINUTE, 0, 0, 0]);
  clock.time += 77;
  expect(contents(await outgoing(agent, keyOf(timeless))).ageMs).toBe(77);
  expect(contents(await outgoing(agent, keyOf(recent))).ageMs).toBeUndefined();
});

test('an unreadable block of a known type follows its flags, and relayed blocks keep their bytes', async () => {
  const { agent } = await startEmbedded(tempDir(), { clock: noClock() });
  const garbled = (type, number, flags) => ({ type, number, flags, crcType: 0, data: Buffer.of(0xff) });
  const bundle = sampleBundle(Buffer.of(1), {
    creationTime: 0,
    crcType: 0,
    blocks: [garbled(7, 2, 0), garbled(10, 3, 0x10), garbled(6, 4, 0)],
  });
  await transfer(agent, bundle);
  const [before, after] = [encodeBundle(bundle), (await agent.prepare(keyOf(bundle))).data].map(
    (bytes) => splitBundle(bytes).head,
  );
  expect(after.extensions.map(({ type }) => type)).toEqual([7, 6]);
  expect([after.primary, after.extensions[0], after.payload]).toEqual([
    before.primary,
    before.extensions[0],
    before.payload,
  ]);
  expect((await transfer(agent, sampleBundle(Buffer.of(), { blocks: [garbled(10, 2, 4)] })))?.reason).toBe(
    'not-acceptable',
  );
  const overdue = sampleBundle(Buffer.of(), { blocks: [extensionBlock(2, { hopLimit: 1, hopCount: 2 })] });
  expect((await transfer(agent, overdue))?.detail).toMatch(/hop limit/);
});

test('a claim of 2^40 bytes is refused before anything is written', async () => {
  const dir = tempDir();
  const { agent, host } = await startEmbedded(dir);
  host.room = MIB;
  expect(agent.accept(PEER, 2 ** 40)).toMatchObject({ reason: 'no-resources' });
  const { head } = splitBundle(encodeBundle(sampleBundle(Buffer.of())));
  const claim = encodeHead({ ...head, payload: encodePayloadHeader(2 ** 40, 0, 2) });
  expect((await transfer(agent, claim))?.reason).toBe('not-acceptable');
  expect((await transfer(agent, Buffer.concat([claim, Buffer.alloc(500 * KIB)])))?.reason).toBe('no-resources');
  expect(filesIn(join(dir, 'payloads'))).toEqual([]);
});

test('unfinished transfers are bounded together, and a refused one leaves no file', async () => {
  const dir = tempDir();
  const { agent, host, stop } = await startEmbedded(dir);
  host.room = 1.1 * MIB;
  const parts = [1, 2].map(() => encodeBundle(sampleBundle(samplePayload(MIB))));
  const sinks = parts.map(() => agent.accept(PEER, undefined));
  for (const i of [0, 1]) expect(await sinks[i].write(parts[i].subarray(0, 500 * KIB))).toBeUndefined();
  expect(await sinks[0].write(parts[0].subarray(500 * KIB))).toMatchObject({ reason: 'no-resources' });
  sinks[0].abort();
  await sinks[1].write(parts[1].subarray(500 * KIB));
  expect(await sinks[1].end()).toBeUndefined();
  await stop();
  expect(filesIn(join(dir, 'payloads'))).toHaveLength(1);
});

test('a bundle to ourselves, by either id, is lent to one application at a time until it is confirmed', async () => {
  const dir = tempDir();
  const first = await startEmbedded(dir);
  const waiting = first.agent.receive('ipn:7.3');
  for (const text of ['one', 'two']) await first.agent.send('ipn:7.3', Buffer.from(text), { lifetime });
  const lent = await waiting;
  expect(String(await collect(first.agent, 'ipn:7.3'))).toBe('two');
  const next = first.agent.receive('ipn:7.3');
  lent.release();
  expect((await next).bundle).toBe(lent.bundle);
  const last = first.agent.receive('ipn:7.3');
  await first.stop();
  expect(await last).toBeUndefined();
  const { agent } = await startEmbedded(dir);
  expect([String(await collect(agent, 'ipn:7.3')), await collect(agent, 'ipn:7.3')]).toEqual(['one', undefined]);
});

test('a wrong request is named, and leaves nothing behind', async () => {
  const dir = tempDir();
  const { agent, host, store } = await startEmbedded(dir);
  async function* chunks(count, fail = false) {
    for (let i = 0; i < count; i++) yield Buffer.alloc(300 * KIB);
    if (fail) throw new Error('the client went away');
  }
  host.room = MIB;
  await expect(agent.send('far', Buffer.of(), { lifetime })).rejects.toThrow(/"far" is not an endpoint/);
  await expect(agent.send('dtn:none', Buffer.of(), { lifetime })).rejects.toThrow(/nothing can be delivered/);
  await expect(agent.send(FAR, Buffer.of(), { lifetime: 0 })).rejects.toThrow(/lifetime/);
  await expect(agent.send(FAR, Buffer.of(), { lifetime, source: FAR })).rejects.toThrow(/not an endpoint of this node/);
  await expect(agent.send(FAR, Buffer.of(), { lifetime, source: `${HERE}~all` })).rejects.toThrow(/singleton/);
  await expect(agent.receive(FAR)).rejects.toThrow(/not an endpoint of this node/);
  await expect(agent.send(FAR, chunks(4), { lifetime })).rejects.toMatchObject({ code: 'LIMIT' });
  await expect(agent.send(FAR, chunks(2), { lifetime, length: MIB })).rejects.toThrow(/announced/);
  await expect(agent.send(FAR, chunks(2, true), { lifetime })).rejects.toThrow(/went away/);
  expect([host.held.size, filesIn(join(dir, 'payloads'))]).toEqual([0, []]);
  expect(() => new EmbeddedAgent(store, { hopLimit: 256 })).toThrow(/hop limit/);
  expect(() => new Dtn7Agent(store, { url: 'http://x' })).toThrow(/dtn7:\/\/127/);
});

test('a bundle that is dropped while it waits to be sent still goes out whole, and then its file goes', async () => {
  const dir = tempDir();
  const { agent, store } = await startEmbedded(dir);
  const { key } = await agent.send(FAR, samplePayload(MIB), { lifetime });
  const { data } = await agent.prepare(key);
  agent.drop(key, 'expired');
  await store.flush();
  expect(payloadOf(decodeBundle(await gather(data))).equals(samplePayload(MIB))).toBe(true);
  await eventually('the file is gone', () => filesIn(join(dir, 'payloads')).length === 0);
  expect(store.damage).toEqual([]);
});

test('a bundle that is evicted before it is on disk is not acknowledged', async () => {
  const { agent, host } = await startEmbedded(tempDir());
  const bundle = sampleBundle(Buffer.of());
  const sink = agent.accept(PEER, undefined);
  sink.write(encodeBundle(bundle));
  const answer = sink.end();
  agent.drop(keyOf(bundle), 'evicted');
  expect([(await answer)?.reason, host.held.size, host.removals]).toEqual(['no-resources', 0, []]);
});

test('fragments of any size and order, with overlaps, give the payload once', async () => {
  const { agent, host } = await startEmbedded(tempDir());
  const cuts = fc.uniqueArray(fc.integer({ min: 1, max: 399_999 }), { maxLength: 6 });
  const property = fc.asyncProperty(cuts, fc.nat(), async (points, seed) => {
    const bundle = sampleBundle(samplePayload(400_000, seed), { destination: INBOX });
    const ends = [...points, 400_000].sort((a, b) => a - b);
    const pieces = [...points, 400_000].map((end) => {
      const start = Math.max(0, (ends[ends.indexOf(end) - 1] ?? 0) - (seed % 90_000));
      return fragmentOf(bundle, start, end - start);
    });
    await Promise.all(pieces.map((piece) => transfer(agent, piece)));
    const delivery = await agent.receive(INBOX);
    expect((await gather(delivery.payload())).equals(payloadOf(bundle))).toBe(true);
    await delivery.confirm();
    await eventually('the fragments are gone', () => host.held.size === 0);
  });
  await fc.assert(property, { seed: 3, numRuns: 25 });
  expect([host.deliveries.length, host.faults]).toEqual([25, []]);
});

test('a fragment that lies about the length spoils nothing, and goes once the whole is here', async () => {
  const { agent, host } = await startEmbedded(tempDir());
  const bundle = sampleBundle(samplePayload(100), { destination: INBOX });
  await transfer(agent, { ...fragmentOf(bundle, 0, 60), fragment: { offset: 0, totalLength: 2 ** 50 } });
  for (const offset of [0, 50]) await transfer(agent, fragmentOf(bundle, offset, 50));
  await eventually('only the whole is held', () => host.held.size === 1);
  expect(await collect(agent)).toEqual(payloadOf(bundle));
});

test('reassembly that a stop prevented is done at the next start', async () => {
  const dir = tempDir();
  const first = await startEmbedded(dir);
  const bundle = sampleBundle(samplePayload(MIB), { destination: INBOX });
  await Promise.all([0, MIB / 2].map((offset) => transfer(first.agent, fragmentOf(bundle, offset, MIB / 2))));
  await first.stop();
  expect(first.host.deliveries).toEqual([]);
  const { agent } = await startEmbedded(dir);
  expect((await gather((await agent.receive(INBOX)).payload())).equals(payloadOf(bundle))).toBe(true);
});

const ALL_REPORTS = BUNDLE_FLAGS.reception | BUNDLE_FLAGS.forwarding | BUNDLE_FLAGS.delivery | BUNDLE_FLAGS.deletion;
const asking = (fields = {}) =>
  sampleBundle(Buffer.of(1), { flags: ALL_REPORTS, reportTo: 'dtn://here/reports', ...fields });

test('status reports tell of reception, forwarding, deletion, delivery and unsupported blocks', async () => {
  const { agent } = await startEmbedded(tempDir(), { statusReports: true });
  const next = async () => {
    const delivery = await agent.receive('dtn://here/reports');
    const { events, reason, subject } = decodeStatusReport(await gather(delivery.payload()));
    expect(await outgoing(agent, delivery.bundle.key)).toMatchObject({
      flags: BUNDLE_FLAGS.administrative,
      source: HERE,
    });
    await delivery.confirm();
    return [events[0].event, reason, subject.sequence, events[0].time !== undefined];
  };
  const [passing, local] = [
    asking(),
    asking({ destination: INBOX, flags: BUNDLE_FLAGS.delivery | BUNDLE_FLAGS.statusTime }),
  ];
  await transfer(agent, passing);
  expect(await next()).toEqual(['reception', 0, passing.sequence, false]);
  agent.forwarded(keyOf(passing), PEER);
  expect(await next()).toEqual(['forwarding', 0, passing.sequence, false]);
  agent.drop(keyOf(passing), 'evicted');
  expect(await next()).toEqual(['deletion', 4, passing.sequence, false]);
  await transfer(agent, local);
  await collect(agent);
  expect(await next()).toEqual(['delivery', 0, local.sequence, true]);
  const odd = asking({ blocks: [{ type: 200, number: 2, flags: 6, crcType: 0, data: Buffer.of() }] });
  await transfer(agent, odd);
  expect([await next(), await next()]).toEqual([
    ['reception', 11, odd.sequence, false],
    ['deletion', 11, odd.sequence, false],
  ]);
});

test.each([
  ['by default', {}, {}, 0],
  ['about a report', { statusReports: true }, { flags: ALL_REPORTS | BUNDLE_FLAGS.administrative }, 0],
  ['about an anonymous bundle', { statusReports: true }, { source: 'dtn:none' }, 0],
  ['beyond the rate', { statusReports: true }, {}, 100],
])('no status report is sent %s', async (_, options, fields, expected) => {
  const { agent, host } = await startEmbedded(tempDir(), { clock: new VirtualClock(), ...options });
  await Promise.all(Array.from({ length: 150 }, () => transfer(agent, asking(fields))));
  await agent.stop();
  expect([host.deliveries.length, host.held.size]).toEqual([expected, 150 + expected]);
});
