import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { claProcess } from '../support/cla-process.js';
import { connectImpaired } from '../support/impair.js';
import { connect, namespace } from '../support/netns.js';

async function nodesIn(cla, spaces, options = {}) {
  return Promise.all(spaces.map((space, i) => claProcess(cla, `ipn:${i + 1}.0`, options, space.prefix)));
}

async function exchange(a, b, count, size) {
  // The listener has its session once a bundle has reached it.
  expect(await a.call('send', { count: 1, size: 1 })).toEqual(['acknowledged']);
  const outcomes = await Promise.all([a, b].map((node) => node.call('send', { count, size })));
  expect(outcomes).toEqual([['acknowledged'], ['acknowledged']]);
  const [ofA, ofB] = [await a.call('report'), await b.call('report')];
  expect([ofB.received, ofA.received]).toEqual([ofA.sent, ofB.sent]);
}

const LINKS = [
  { rtt: 10, loss: 0.05, size: 1_000_000 },
  { rtt: 125, loss: 0, size: 4_000_000 },
  { rtt: 125, loss: 0.05, size: 150_000 },
];
const LAYERS = [
  { cla: 'tcpcl', streams: 'single' },
  { cla: 'quiccl', streams: 'single' },
  { cla: 'quiccl', streams: 'unlimited' },
];

test.each(LAYERS.flatMap((layer) => LINKS.map((link) => ({ ...layer, ...link }))))(
  '$cla ($streams) carries bundles intact at $rtt ms and a loss of $loss',
  async ({ cla, streams, rtt, loss, size }) => {
    const spaces = [namespace(), namespace()];
    const link = await connectImpaired(spaces[0], spaces[1], 1, { rtt, loss });
    onTestFinished(link.remove);
    const [a, b] = await nodesIn(cla, spaces, { streams });
    await a.call('dial', { host: link.addresses[1], port: b.port });
    await exchange(a, b, 1, size);
    await exchange(a, b, 30, 4096);
    expect([await a.stop(), await b.stop()]).toEqual([0, 0]);
  },
);

test('a QUICCL dial gives up when UDP is dropped', async () => {
  const spaces = [namespace(), namespace()];
  const { addresses } = connect(spaces[0], spaces[1], 1);
  spaces[1].run('nft', 'table inet t { chain c { type filter hook input priority 0; meta l4proto udp drop; }; }');
  const [a, b] = await nodesIn('quiccl', spaces);
  await expect(a.call('dial', { host: addresses[1], port: b.port })).rejects.toThrow('in 2s: UDP may be blocked');
});

test.each([
  ['EHOSTUNREACH', 'unreachable 10.77.1.2'],
  ['ENETUNREACH', 'throw 10.77.1.2'],
  ['EINVAL', 'blackhole 10.77.1.2'],
  ['EACCES', 'prohibit 10.77.1.2'],
])('a UDP send that fails with %s harms only its own contact', async (code, route) => {
  const [here, there] = [namespace(), namespace()];
  const { addresses } = connect(here, there, 1);
  const [a, far, near] = await nodesIn('quiccl', [here, there, here]);
  await far.call('dial', { host: addresses[0], port: a.port });
  here.ip(`route add ${route}`);
  // From here on every packet of the first session fails, on the very socket that serves the second.
  const stalled = far.call('send', { count: 1, size: 100_000 });
  await expect(a.call('dial', { host: addresses[1], port: far.port })).rejects.toThrow(code);
  await near.call('dial', { host: '127.0.0.1', port: a.port });
  expect(await near.call('send', { count: 10, size: 100_000 })).toEqual(['acknowledged']);
  here.ip(`route del ${route}`);
  expect(await stalled).toEqual(['acknowledged']);
});

test.each(['tcpcl', 'quiccl'])('%s works over IPv6, a link-local address with its zone too', async (cla) => {
  const spaces = [namespace(), namespace()];
  const { device } = connect(spaces[0], spaces[1], 1);
  for (const [i, space] of spaces.entries()) {
    for (const prefix of ['fe80', 'fd77']) space.ip(`addr add ${prefix}::${i + 1}/64 dev ${device} nodad`);
  }
  const hasMulticast = (space) => space.ip('-6 route show table local').includes('ff00');
  await eventually('the link is up', () => spaces.every(hasMulticast));
  const [a, b] = await nodesIn(cla, spaces);
  for (const host of ['fd77::2', `fe80::2%${device}`]) {
    await a.call('dial', { host, port: b.port });
    await exchange(a, b, 3, 100_000);
  }
});
