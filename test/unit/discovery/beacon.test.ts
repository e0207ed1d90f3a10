import { describe, expect, it } from 'vitest';
import { decodeBeacon, encodeBeacon } from '../../../src/discovery/beacon/codec.js';
import { BeaconDiscovery } from '../../../src/discovery/beacon/discovery.js';
import { MemoryLan } from '../../support/memory-lan.js';

/** Node `a`, which has been running for a while. */
async function scene(options = {}) {
  const lan = new MemoryLan();
  const start = (name, n, own = options) => lan.start(BeaconDiscovery, `dtn://${name}/`, `10.0.0.${n}`, own);
  const a = await start('a', 1);
  await lan.clock.advance(10_000);
  lan.sent.length = 0;
  const forge = (name, from, fields = {}) =>
    lan.inject(
      encodeBeacon({ nodeId: `dtn://${name}/`, sequence: 1, ports: { prophet: 1 }, period: 2, ...fields }),
      from,
    );
  return { lan, clock: lan.clock, start, a, forge };
}

describe('a neighbour', () => {
  it('is answered with no time passing, also after a restart', async () => {
    const { clock, start, a } = await scene();
    const b = await start('b', 2);
    expect([a.events, b.events]).toEqual([['+dtn://b/'], ['+dtn://a/']]);
    await clock.advance(500);
    await b.source.stop();
    expect((await start('b', 2)).events).toEqual(['+dtn://a/']);
    expect(a.events).toEqual(['+dtn://b/', '-dtn://b/', '+dtn://b/']);
  });

  it('is answered when only its own link has been down', async () => {
    const { clock, start } = await scene();
    const b = await start('b', 2);
    await clock.advance(500);
    b.plug.events.linkDown(b.plug.link);
    b.plug.events.linkUp(b.plug.link);
    await clock.advance(0);
    expect(b.events).toEqual(['+dtn://a/', '-dtn://a/', '+dtn://a/']);
  });

  it('that falls silent and returns is one Gone and one New', async () => {
    const { clock, start, a } = await scene();
    const b = await start('b', 2);
    await clock.advance(60_000);
    b.plug.silent = true;
    await clock.advance(3900);
    expect(a.events).toEqual(['+dtn://b/']);
    await clock.advance(2100);
    expect(a.events).toEqual(['+dtn://b/', '-dtn://b/']);
    b.plug.silent = false;
    await clock.advance(60_000);
    expect(a.events).toEqual(['+dtn://b/', '-dtn://b/', '+dtn://b/']);
  });

  it.each([
    [60, 180_000],
    [0, 3000],
    [undefined, 20_000],
    [2 ** 40, 3 * 3_600_000],
  ])('with the period %s is kept for %i ms', async (period, lifetime) => {
    const { clock, a, forge } = await scene({ interval: 600_000 });
    forge('b', '10.0.0.2');
    forge('b', '10.0.0.2', { period, sequence: 2 });
    await clock.advance(lifetime - 1);
    expect(a.current.size).toBe(1);
    await clock.advance(1);
    expect(a.current.size).toBe(0);
  });

  it('is not new for beacons that come twice or out of order, but is for other ports', async () => {
    const { a, forge } = await scene();
    for (const sequence of [5, 5, 7, 6, 8]) forge('b', '10.0.0.2', { sequence });
    expect(a.events).toHaveLength(1);
    forge('b', '10.0.0.2', { sequence: 9, ports: { prophet: 2 } });
    expect(a.events).toEqual(['+dtn://b/', '-dtn://b/', '+dtn://b/']);
  });
});

describe('sending', () => {
  it('keeps to the interval', async () => {
    const { lan, clock } = await scene({ interval: 30_000 });
    await clock.advance(600_000);
    const gaps = lan.sent.slice(3).map(({ at }, i) => at - lan.sent[i + 2].at);
    expect(Math.min(...gaps)).toBeGreaterThanOrEqual(27_000);
    expect(Math.max(...gaps)).toBeLessThanOrEqual(30_000);
    expect(decodeBeacon(lan.sent[0].bytes).period).toBe(30);
  });

  it('starts as soon as a new link can send', async () => {
    const { lan, clock, a } = await scene();
    a.plug.events.linkDown(a.plug.link);
    a.plug.failing = true;
    a.plug.events.linkUp(a.plug.link);
    await clock.advance(1550);
    a.plug.failing = false;
    await clock.advance(100);
    expect(lan.sent.map(({ bytes }) => decodeBeacon(bytes).sequence)).toEqual([0]);
  });

  it('makes no storm when 30 nodes start together', async () => {
    const { lan, clock, start } = await scene();
    const nodes = await Promise.all(Array.from({ length: 30 }, (_, i) => start(`n${i}`, i + 2)));
    await clock.advance(1000);
    for (const { events } of nodes) expect(events).toHaveLength(30);
    expect(lan.sent.length).toBeLessThan(31 * 10);
  });

  it.each([{ interval: 0 }, { interval: Number.NaN }, { port: 0 }])('refuses the setting %o', (options) => {
    expect(() => new BeaconDiscovery(options)).toThrow(/^the beacon (interval|port) must be/);
  });
});

describe('a flood', () => {
  it.each([
    ['one address', () => '10.9.9.9', 128],
    ['many addresses', (i) => `10.9.${(i >> 8) & 255}.${i & 255}`, 1024],
  ])('from %s is bounded and pushes nobody out', async (kind, addressOf, limit) => {
    const { lan, clock, start, a, forge } = await scene();
    const b = await start('b', 2);
    await b.source.stop();
    forge('slow', '10.0.0.3', { period: 60 });
    for (let i = 0; i < 30_000; i++) {
      forge(`x${i}`, addressOf(i), { period: 20, sequence: 0 });
      if (i % 100 === 0) forge('b', '10.0.0.2', { sequence: 10 + i, ports: { prophet: 4557, tcpcl: 4556 } });
      if (i % 100 === 99) await clock.advance(100);
    }
    expect(a.current.size).toBeGreaterThanOrEqual(limit);
    expect(a.current.size).toBeLessThanOrEqual(limit + 2);
    expect(a.events.filter((event) => event.startsWith('-'))).toEqual([]);
    expect(lan.sent.length).toBeLessThan(30 * 12);
    expect(a.log.lines).toHaveLength(5);
    if (kind === 'many addresses') await clock.advance(60_000);
    await start('late', 4);
    expect(a.events.at(-1)).toBe('+dtn://late/');
  });

  it('that claims long periods leaves room for others', async () => {
    const { clock, start, a, forge } = await scene();
    for (let i = 0; i < 2000; i++) {
      forge(`x${i}`, `10.9.${i >> 8}.${i & 255}`, { period: 3600 });
      if (i % 50 === 0) await clock.advance(1000);
    }
    expect(a.current.size).toBe(512);
    await start('b', 2);
    expect(a.events.at(-1)).toBe('+dtn://b/');
  });

  it('of changes and restarts causes few events', async () => {
    const { a, forge } = await scene();
    for (let i = 0; i < 1000; i++) forge('b', '10.0.0.2', { ports: { prophet: 1 + i } });
    for (let i = 0; i < 1000; i++) forge('c', '10.0.0.3', { sequence: i % 2 });
    expect(a.events.length).toBeLessThan(25);
  });

  it('of garbage is logged with its reason, a few times', async () => {
    const { lan, clock, a } = await scene();
    for (let i = 0; i < 100; i++) lan.inject(Buffer.from('garbage'), '10.0.0.9');
    await clock.advance(60_000);
    lan.inject(Buffer.of(), '10.0.0.9');
    expect(a.log.lines).toHaveLength(6);
    expect(JSON.parse(a.log.lines[5])).toMatchObject({
      from: '10.0.0.9',
      reason: 'the beacon is truncated',
      unreported: 95,
    });
  });
});
