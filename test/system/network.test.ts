import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { android } from '../support/android.js';
import { connectImpaired } from '../support/impair.js';
import { connect, namespace } from '../support/netns.js';
import { makeNode } from '../support/nodes.js';

const inSpace = (name, ...args) => makeNode(name, { space: namespace(), args });
const spaceOf = (node) => node.options.space;
const nft = (node, rules) =>
  spaceOf(node).run('nft', `add table inet t; add chain inet t in { type filter hook input priority 0; }; ${rules}`);

async function impairedPair(impairment, ...args) {
  const [a, b] = ['a', 'b'].map((name) => inSpace(name, '--discovery', 'none', ...args));
  const link = await connectImpaired(spaceOf(a), spaceOf(b), 1, impairment);
  onTestFinished(link.remove);
  await b.start();
  return { a, b, link, dial: () => a.restart('--peer', link.addresses[1]) };
}

test.each(['beacon', 'mdns'])(
  'by %s alone, with links going up and down, a file crosses between nodes that never meet',
  async (source) => {
    const [a, b, c] = [...'abc'].map((name) => inSpace(name, '--discovery', source, '--profile', 'rfc'));
    const [ab, bc] = [connect(spaceOf(a), spaceOf(b), 1), connect(spaceOf(b), spaceOf(c), 2)];
    for (const link of [ab, bc]) link.down();
    await Promise.all([a, b, c].map((node) => node.start()));
    const payload = randomBytes(500_000);
    await a.send(c.inbox, payload);
    const contact = async (link, done) => {
      link.up();
      await done();
      link.down();
      await b.alone();
    };
    await contact(bc, () => b.knows(c));
    await contact(ab, () => b.holds(1).then(() => a.knows(c)));
    await contact(bc, () => b.holds(0));
    expect((await c.receive()).equals(payload)).toBe(true);
    expect(await a.json('table', '--via', b.id)).toMatchObject([{ destination: c.id, p: expect.closeTo(0.225) }]);
    expect(new Set((await a.json('encounters')).map(({ peer }) => peer))).toEqual(new Set([b.id]));
  },
);

test('with no options, a neighbour seen by several means and addresses is one, and it stays when its beacons stop', async () => {
  const [a, b] = [inSpace('a'), inSpace('b')];
  for (const n of [1, 2]) connect(spaceOf(a), spaceOf(b), n);
  await Promise.all([a.start(), b.start()]);
  await a.until('both sources see b', async () => (await a.api('GET /v1/neighbors'))[0]?.foundBy.length === 2);
  await sleep(5000);
  const encounters = (await a.json('encounters')).length;
  for (const node of [a, b]) nft(node, 'add rule inet t in meta l4proto udp drop');
  await a.until(
    'no source sees b',
    async () => !(await a.api('GET /v1/neighbors'))[0].foundBy.some((name) => name !== 'inbound'),
  );
  await a.send(b.inbox, 'still linked');
  expect(String(await b.receive())).toBe('still linked');
  expect([(await a.status()).neighbors.length, (await a.json('encounters')).length]).toEqual([1, encounters]);
  expect(await a.p(b.id)).toBeLessThan(0.52);
});

test('bundles flow again when an interface is added, dropped, re-added and renumbered', async () => {
  const [a, b] = await Promise.all([inSpace('a').start(), inSpace('b').start()]);
  for (const n of [1, 1, 2]) {
    await a.send(b.inbox, `over net${n}`);
    const link = connect(spaceOf(a), spaceOf(b), n);
    expect(String(await b.receive())).toBe(`over net${n}`);
    link.remove();
  }
});

test('two nodes with only link-local IPv6 addresses exchange bundles on either layer', async () => {
  for (const cla of ['tcpcl', 'quiccl']) {
    const [a, b] = [inSpace('a', '--cla', cla), inSpace('b', '--cla', cla)];
    const { device } = connect(spaceOf(a), spaceOf(b), 1);
    for (const node of [a, b]) spaceOf(node).ip(`-4 addr flush dev ${device}`);
    await Promise.all([a.start(), b.start()]);
    await a.send(b.inbox, cla);
    expect(String(await b.receive())).toBe(cla);
    expect((await a.json('neighbors'))[0].address).toMatch(/^\[fe80:.*%net1\]/);
  }
});

test.each([
  ['quiccl', { loss: 0.05 }],
  ['quiccl', { rtt: 125 }],
  ['tcpcl', { loss: 0.05 }],
  ['tcpcl', { rtt: 125 }],
])('over %s at %j, transfers finish intact', async (cla, impairment) => {
  const { a, b, dial } = await impairedPair(impairment, '--cla', cla);
  const payload = randomBytes(2e6);
  await (await a.start()).send('dtn://b/large', payload);
  await a.sendMany(b.inbox, 200, 4096);
  await dial();
  await b.holds(201);
  expect((await b.receive('1s', 'dtn://b/large')).equals(payload)).toBe(true);
  expect(new Set(await b.drain()).size).toBe(200);
});

test.each(['tcpcl', 'quiccl'])('over %s at a round trip of 200 ms, many bundles are in flight at once', async (cla) => {
  const { a, b, dial } = await impairedPair({ rtt: 200 }, '--cla', cla);
  await (await a.start()).sendMany(b.inbox, 500, 4096);
  await dial();
  await b.meets(a);
  const traffic = async (node) => (await node.api('GET /v1/neighbors'))[0]?.traffic;
  let most = 0;
  for (let received = 0; received < 500; await sleep(10)) {
    // The sender is asked second, so the difference never overstates what is unacknowledged.
    received = (await traffic(b)).bundlesReceived;
    most = Math.max(most, received - ((await traffic(a))?.bundlesSent ?? received));
  }
  expect(most).toBeGreaterThan(20);
});

test.each(['from the start', 'in mid-transfer'])(
  'blocking UDP %s moves the contact to TCPCL with nothing lost',
  async (when) => {
    const { a, b, dial } = await impairedPair({ rate: 1e6 }, '--cla', 'quiccl,tcpcl');
    const block = () => [a, b].map((node) => nft(node, 'add rule inet t in meta l4proto udp drop'));
    await (await a.start()).sendMany(b.inbox, 60, 60_000);
    if (when === 'from the start') block();
    await dial();
    if (when === 'in mid-transfer') {
      expect((await a.meets(b)).cla).toBe('quiccl');
      await b.until('some have arrived', () => b.count());
      block();
      expect(await b.count()).toBeLessThan(60);
    }
    await b.holds(60);
    await a.holds(0);
    expect(new Set(await b.drain()).size).toBe(60);
    expect((await a.cli(['status'])).stdout).toMatch(/dtn:\/\/b\/ over tcpcl \(fallback, after quiccl: /);
    expect(await a.json('encounters')).toHaveLength(1);
  },
);

test('a 20 MB file crosses a link whose contacts carry 3 MB each', async () => {
  const { a, b, link } = await impairedPair({ rate: 10e6 }, '--hello-interval', '200ms');
  await a.start();
  const payload = randomBytes(20e6);
  await a.send(b.inbox, payload);
  let contacts = 0;
  for (; (await a.count()) > 0 && contacts < 12; contacts++) {
    // The link goes dead, in silence, once it has carried its share.
    nft(b, 'flush chain inet t in; add rule inet t in quota over 3000000 bytes drop');
    await a.restart('--peer', link.addresses[1]);
    await a.until(
      'the contact is over',
      async () => (await a.count()) === 0 || (await a.api('GET /v1/encounters')).at(contacts)?.ongoing === false,
    );
    await a.restart();
    await b.alone();
  }
  expect((await b.receive()).equals(payload)).toBe(true);
  expect(contacts).toBeGreaterThanOrEqual(7);
  expect(contacts).toBeLessThanOrEqual(9);
});

test('a node that cannot list its interfaces runs with its default discovery, and reaches a configured peer', async () => {
  const [base, phone] = [inSpace('base'), inSpace('phone')];
  const { addresses } = connect(spaceOf(base), spaceOf(phone), 1);
  phone.options.env = android();
  await Promise.all([base.start(), phone.start('--peer', addresses[0])]);
  await phone.send(base.inbox, 'hello');
  expect(String(await base.receive())).toBe('hello');
  expect((await phone.status()).discovery.beacon).toContain('cannot list the interfaces');
});
