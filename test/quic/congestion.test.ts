import { describe, expect, test } from 'vitest';
import { PathMemory } from '../../src/cla/quic/paths.js';
import { DAY } from '../../src/common/units.js';
import { quicPath } from '../support/quic-path.js';

/** The share of the link that arrives as data. Headers alone take a twentieth. */
const use = (path, ms) => path.run(ms) / ((path.link.rate * ms) / 1000);
const largest = (path, since) =>
  Math.max(...path.packets.filter(({ from, at }) => from === 0 && at >= since).map(({ packet }) => packet.length));

function settled(terms, options = {}) {
  const path = quicPath(terms, options);
  path.run(3000);
  return path;
}

test.each([
  [{ rtt: 10, loss: 0.05 }, 0.85],
  [{ rtt: 125, loss: 0 }, 0.9],
  [{ rtt: 125, loss: 0.05 }, 0.8],
  [{ rtt: 10, loss: 0.2 }, 0.3],
])('a link of %j is filled to %s', (terms, share) => {
  expect(use(settled(terms), 5000)).toBeGreaterThan(share);
});

test('CUBIC gets far less of a lossy link, so the choice of controller reaches the engine', () => {
  expect(use(settled({ loss: 0.05 }, { settings: { congestion: 'cubic' } }), 3000)).toBeLessThan(0.2);
});

test('a deep queue is kept short, also after the round trip has been measured again', () => {
  const path = settled({ queue: 5000, rate: 5e5 });
  const longest = (ms) => path.run(ms) && Math.max(...path.delays.slice(-1000));
  const [early, late] = [longest(4000), longest(40_000)];
  expect([early < path.link.rtt, late < 1.2 * early]).toEqual([true, true]);
});

test('a shallow queue is not kept overflowing', () => {
  const path = settled({ queue: 10 });
  const [lost, sent] = [path.overflowed, path.delays.length];
  expect(use(path, 5000)).toBeGreaterThan(0.8);
  expect((path.overflowed - lost) / (path.delays.length - sent)).toBeLessThan(0.12);
});

test('the rate follows a link that slows down, recovers, and goes away for a while', () => {
  const path = settled({ rtt: 30 });
  for (const change of [{ rate: 2.5e5 }, { rate: 2.5e6 }, { loss: 1 }, { loss: 0 }]) {
    Object.assign(path.link, change);
    path.run(3000);
    const lost = path.overflowed;
    if (path.link.loss < 1) expect([use(path, 1000) > 0.85, path.overflowed - lost < 20]).toEqual([true, true]);
  }
});

test('a control message overtakes the data that waits', () => {
  const path = settled({ rate: 1.25e5, rtt: 40 });
  expect(path.client.write(0, Buffer.alloc(20))).toBe(20);
  path.run(200);
  expect(path.ends[1].read(0, Buffer.alloc(99))).toEqual([20, false]);
});

test.each(['bbr', 'cubic'])('a close reaches the peer while the window of %s is full', (congestion) => {
  const path = settled({}, { settings: { congestion } });
  path.link.loss = 1;
  path.run(150);
  path.client.close(7);
  const room = Buffer.alloc(2000);
  path.ends[1].receive(room.subarray(0, path.client.send(room)));
  expect(path.ends[1].ending()).toEqual({ kind: 'their application', code: 7 });
});

describe('path MTU discovery', () => {
  test.each([
    [1500, 1472],
    [1420, 1335],
    [1280, 1200],
  ])('on a path that silently drops packets above %i bytes, payloads of %i are used', (mtu, payload) => {
    const path = settled({ rtt: 20, mtu });
    expect([use(path, 1000) > 0.85, largest(path, 3000)]).toEqual([true, payload]);
  });

  test('a connection recovers when its path begins to drop large packets', () => {
    const path = settled({ rtt: 20 });
    path.link.mtu = 1280;
    path.run(3000);
    expect([use(path, 1000) > 0.85, largest(path, 6000)]).toEqual([true, 1200]);
  });
});

describe('Careful Resume', () => {
  const savedOf = (terms) => settled(terms).client.savedPath();
  const early = (terms, saved) => [1, 2, 3].reduce((sum, seed) => sum + quicPath(terms, { seed, saved }).run(1500), 0);

  test.each([0, 0.01, 0.05])('at a loss of %s, a repeat contact carries more at its start', (loss) => {
    expect(early({ loss }, savedOf({ loss })) / early({ loss }, undefined)).toBeGreaterThan(1.3);
  });

  test('the first round trip carries no more than half of the saved window', () => {
    const saved = savedOf({});
    const path = quicPath({}, { saved });
    path.run(245);
    const sent = path.packets.filter(({ from }) => from === 0).reduce((sum, { packet }) => sum + packet.length, 0);
    expect([sent > 0.4 * saved.window, sent < 0.5 * saved.window + 5000]).toEqual([true, true]);
  });

  test.each([20, 600])('a path with a round trip of %i ms is taken for another', (rtt) => {
    const path = quicPath({ rtt }, { saved: savedOf({}) });
    path.run(2 * rtt);
    expect([path.client.isEstablished(), path.resumed]).toEqual([true, false]);
  });

  test.each([100, 5000])(
    'on a path that is twenty times slower, with a queue of %i ms, it retreats and forgets',
    (queue) => {
      const saved = savedOf({});
      const path = quicPath({ rate: 1.25e5, queue }, { saved });
      path.run(800);
      expect([path.resumed, path.client.savedPath()]).toEqual([true, undefined]);
      // The jump itself is lost or queued. After it, no more is.
      expect(path.overflowed * 1200).toBeLessThan(0.7 * saved.window);
      path.run(3200);
      expect([use(path, 2000) > 0.8, Math.max(...path.delays.slice(-100)) < 200]).toEqual([true, true]);
    },
  );

  test('a contact that carries little passes on what it was given', () => {
    const saved = savedOf({});
    const path = Object.assign(quicPath({}, { saved }), { sending: false });
    path.run(3000);
    expect(path.client.savedPath().window).toBe(saved.window);
  });

  test('a saved path serves one connection at a time, of the same node, for two days', async () => {
    let now = 0;
    const memory = new PathMemory({ now: () => now });
    const savedPath = { window: 400_000, rtt: 100, loss: 0 };
    const meet = (peer, closed = Promise.resolve()) =>
      memory.follow(peer, { resumePath: () => true, closed, savedPath });
    expect([await meet('a'), await meet('b'), await meet('a')]).toEqual([undefined, undefined, 2e6]);
    expect([await meet('a', new Promise(() => {})), await meet('a')]).toEqual([2e6, undefined]);
    now += 3 * DAY;
    expect(meet('b')).toBeUndefined();
  });
});
