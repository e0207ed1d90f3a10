import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { eventually } from '../../src/contracts/case.js';
import { whole } from '../../src/contracts/cla-node.js';
import { claNode } from '../support/cla.js';
import { startDtnd, tunnel } from '../support/dtnd.js';
import { namespace } from '../support/netns.js';

/** A bundle for dtn://d/inbox, as a dtnd makes it. */
async function bundleFrom(dtnd, payload) {
  const before = await dtnd.bundles();
  await dtnd.send('dtn://d/inbox', payload);
  let id: string | undefined;
  await eventually('it is stored', async () => {
    id = (await dtnd.bundles()).find((other) => !before.includes(other));
    return id;
  });
  return dtnd.tool('dtnrecv', ['-b', id, '--raw']);
}

test('dtnd takes pipelined bundles above its announced MRU, and answers on the same session', async () => {
  const maker = await startDtnd(namespace(), { name: 'm' });
  const payloads = [10, 63_000, 500_000, 20].map((size) => randomBytes(size));
  const bundles: Buffer[] = [];
  for (const payload of payloads) bundles.push(await bundleFrom(maker, payload));

  const space = namespace();
  const dtnd = await startDtnd(space, {
    name: 'd',
    args: ['--disable_nd', '-r', 'epidemic', '-j', '1s', '-C', 'tcp:port=4556'],
  });
  const address = { host: '127.0.0.1', port: await tunnel(space, 4556) };
  const strict = await (await claNode('tcpcl', 'dtn://strict/')).layer.dial(address);
  expect(strict).toMatchObject({ peer: 'dtn://d/', transferMru: 64_000 });
  await strict.close();
  expect(await strict.closed).toBe('this node ended the session');

  const node = await claNode('tcpcl', 'dtn://a/', { keepalive: 2000, transferMruOf: () => 1_000_000 });
  const session = await node.layer.dial(address);
  const results = await Promise.all(bundles.map((bundle) => session.send(whole(bundle))));
  expect(results).toEqual(bundles.map(() => ({ outcome: 'acknowledged' })));
  const delivered: Buffer[] = [];
  await eventually('all are delivered', async () => {
    const payload = await dtnd.receive();
    return payload && delivered.push(payload) === payloads.length;
  });
  expect(Buffer.concat(delivered.sort(Buffer.compare)).equals(Buffer.concat(payloads.toSorted(Buffer.compare)))).toBe(
    true,
  );

  // It refuses this after acknowledging it, and then the session lies idle for more than two keep-alive intervals.
  await session.send(whole(Buffer.from('not a bundle')));
  await new Promise((resolve) => setTimeout(resolve, 5000));
  const reply = randomBytes(200_000);
  await dtnd.send('dtn://a/inbox', reply);
  await eventually('its bundle arrives', () => node.bundles.some((bundle) => bundle.includes(reply)));
  expect(node.sessions).toEqual([session]);
  expect(await session.send(whole(bundles[0]))).toEqual({ outcome: 'acknowledged' });
});
