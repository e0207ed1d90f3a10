import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { startDtnd } from '../support/dtnd.js';
import { connect, namespace } from '../support/netns.js';
import { makeNode } from '../support/nodes.js';

const RFC = ['--profile', 'rfc', '--discovery', 'beacon', '--hello-interval', '500ms'];

async function embedded(name, ...args) {
  const space = namespace();
  return Object.assign(await makeNode(name, { space, args: [...RFC, ...args] }).start(), { space });
}

/** The agent starts first, and dtnd after it. */
async function backed(name, store = 'mem', ...args) {
  const node = await embedded(name, '--daemon', 'dtn7://127.0.0.1:3000', ...args);
  const dtnd = await startDtnd(node.space, { name, store });
  await node.until('it has found dtnd', async () => /with/.test((await node.status()).bundleAgent));
  return Object.assign(node, { dtnd });
}

let links = 0;

async function contact(a, b, done) {
  const link = connect(a.space, b.space, ++links);
  await done();
  link.remove();
  await Promise.all([a.alone(), b.alone()]);
}

async function nextFrom(dtnd) {
  let payload = Buffer.of();
  await eventually('dtnrecv has a payload', async () => {
    payload = await dtnd.receive();
    return payload?.length;
  });
  return payload;
}

test.each([
  ['dtnd on all three', backed],
  ['an embedded ferry', embedded],
])(
  'dtnsend on A reaches dtnrecv on C through B, with %s, and a node with a lower P is given nothing',
  async (_, ferry) => {
    const [a, b, c, d] = await Promise.all([backed('a'), ferry('b'), backed('c'), backed('d')]);
    const payload = randomBytes(200_000);
    await contact(b, c, () => b.knows(c));
    await a.dtnd.send(c.inbox, payload);
    await a.holds(1);
    await contact(a, b, () => a.until('it has forwarded', async () => (await a.api('GET /v1/bundles'))[0].forwards));
    if (b.dtnd) expect(await b.dtnd.bundles()).toHaveLength(1);

    await contact(b, d, () => d.knows(c).then(() => b.knows(d)));
    expect([await d.count(), await d.dtnd.bundles()]).toEqual([0, []]);
    expect((await b.json('why', c.id)).bundles[0].neighbors).toContainEqual(
      expect.objectContaining({ nodeId: d.id, outcome: 'not-offered' }),
    );
    expect(await a.json('bundles')).toMatchObject([{ destination: c.inbox, forwards: 1 }]);

    await contact(b, c, () => b.holds(0));
    expect((await nextFrom(c.dtnd)).equals(payload)).toBe(true);
    await contact(a, b, () => a.holds(0));
    await eventually("the ACK has emptied A's dtnd", async () => (await a.dtnd.bundles()).length === 0);
    expect(await a.cli(['send', c.inbox])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/daemon's own tools/),
    });
  },
);

test("the ferry's dtnd is killed and restarted in mid-run, and then its agent: each bundle arrives once", async () => {
  const quick = ['--strategy', 'epidemic', '--exchange-interval', '1s'];
  const [a, b, c] = await Promise.all([
    backed('a', 'mem', ...quick),
    backed('b', 'sled', ...quick),
    backed('c', 'mem', ...quick),
  ]);
  const texts = Array.from({ length: 40 }, (_, i) => `bundle ${i}`);
  const sending = (async () => {
    for (const text of texts) await a.dtnd.send(c.inbox, text).then(() => sleep(50));
  })();
  await contact(a, b, async () => {
    await b.until('some have arrived', async () => (await b.count()) >= 5);
    await b.dtnd.kill();
    await sending;
    await b.dtnd.start();
    await b.holds(40);
  });
  await b.stop('SIGKILL');
  expect(await b.json('bundles')).toHaveLength(40);
  await b.start();
  await contact(b, c, async () => {
    await c.until('some have arrived', () => c.count());
    await b.dtnd.kill();
    await b.dtnd.start();
    await b.holds(0);
  });
  const received = [];
  while (received.length < 40) received.push(String(await nextFrom(c.dtnd)));
  await contact(a, c, () => a.holds(0));
  expect([received.sort(), (await c.dtnd.receive())?.length ?? 0]).toEqual([texts.sort(), 0]);
});

test('the quota is enforced in the store of dtnd', async () => {
  const [a, b] = await Promise.all([
    embedded('a', '--strategy', 'epidemic'),
    backed('b', 'mem', '--store-limit', '35kB'),
  ]);
  connect(a.space, b.space, ++links);
  for (let i = 1; i <= 6; i++) {
    await a.send('dtn://z/x', Buffer.alloc(10_000));
    await a.until('it has forwarded', async () =>
      (await a.api('GET /v1/bundles')).every(({ forwards }) => forwards === 1),
    );
  }
  await eventually('dtnd holds three', async () => (await b.dtnd.bundles()).length === 3);
});

test('a stock dtnd is found by its beacons, exchanges bundles both ways, and is reached through a gateway', async () => {
  const [gate, inside] = await Promise.all([
    embedded('gate', '--route', 'dtn://stock/=dtn://stock/', '--peer-mru', 'dtn://stock/=10MB'),
    embedded('inside'),
  ]);
  const large = randomBytes(300_000);
  await inside.send('dtn://stock/inbox', large);
  await contact(inside, gate, () => gate.holds(1));
  expect(await inside.p('dtn://stock/')).toBeCloseTo(0.5 * 0.99 * 0.9);

  const space = namespace();
  const link = connect(space, gate.space, ++links);
  space.ip(`route add 224.0.0.0/4 dev ${link.device}`);
  const stock = await startDtnd(space, { name: 'stock', args: ['-r', 'epidemic', '-C', 'tcp', '-j', '1s'] });
  expect((await nextFrom(stock)).equals(large)).toBe(true);
  expect((await gate.json('neighbors', 'dtn://stock/'))[0]).toMatchObject({
    foundBy: ['beacon'],
    state: null,
    cla: 'tcpcl',
  });

  await stock.send(gate.inbox, 'to the gateway');
  await stock.send(inside.inbox, 'into the zone');
  expect(String(await gate.receive())).toBe('to the gateway');
  await gate.holds(1);
  connect(inside.space, gate.space, ++links);
  expect(String(await inside.receive())).toBe('into the zone');
  await inside.holds(0);
  expect(await gate.json('encounters')).toContainEqual(
    expect.objectContaining({ peer: 'dtn://stock/', bundlesSent: 1 }),
  );
});
