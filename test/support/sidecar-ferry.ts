import { createHash, randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { connect, namespace } from './netns.js';
import { makeNode } from './nodes.js';

const QUICK = ['--beacon-interval', '200ms', '--discovery', 'beacon', '--hello-interval', '500ms', '--cla', 'tcpcl'];
const digests = (payloads) =>
  payloads.map((bytes) => `${bytes.length} ${createHash('sha256').update(bytes).digest('hex')}`).sort();

/** A daemon and its sidecar in a namespace of their own, with a link to the ferry that is down. */
async function makeSite(makeDaemon, number, ferry, other) {
  const space = namespace();
  const daemon = makeDaemon(space, number);
  const link = connect(ferry.options.space, space, number);
  link.down();
  const sidecar = makeNode('', { space, nodeId: `ipn:10${number}.0`, args: [...QUICK, ...daemon.flags] });
  await sidecar.start();
  const printed = daemon.kind && (await sidecar.cli(['daemon-config', daemon.kind, '--reach', other]));
  if (printed) expect(printed).toMatchObject({ code: 0, stderr: '' });
  const start = async () => {
    await daemon.start(printed?.stdout);
    await sidecar.until('its daemon is up', async () => (await sidecar.status()).daemon.connected);
  };
  await start();
  return { space, daemon, link, sidecar, start };
}

/**
 * Two daemons exchange payloads of each size, through a ferry that never reaches both. The first crossing of the
 * largest is cut, and the daemon that it is for is down when it arrives.
 */
export async function runFerry(makeA, makeB, sizes = [1, 1000, 70_000, 3_000_000, 20_000_000]) {
  const ferry = await makeNode('ferry', { space: namespace(), args: QUICK }).start();
  const a = await makeSite(makeA, 1, ferry, 'ipn:2.0');
  const b = await makeSite(makeB, 2, ferry, 'ipn:1.0');
  const visit = async (site, done) => {
    const before = await encounters(site);
    site.link.up();
    await site.sidecar.until('the ferry comes', async () => (await encounters(site)) > before);
    await done();
    site.link.down();
    await Promise.all([ferry.alone(), site.sidecar.until('the ferry is gone', () => isAway(site))]);
  };
  const encounters = async ({ sidecar }) => sidecar.log.split(`neighbour up peer=${ferry.id}`).length;
  const isAway = async ({ sidecar }) => !(await sidecar.status()).neighbors.some(({ nodeId }) => nodeId === ferry.id);
  const [out, back] = [sizes, sizes].map((each) => each.map((size) => randomBytes(size)));
  const bytesAt = async (node, daemon) => {
    const held = (await node.api('GET /v1/bundles')).filter(({ destination }) => destination === daemon.inbox);
    return held.reduce((sum, { payloadLength }) => sum + payloadLength, 0);
  };
  const total = sizes.reduce((sum, size) => sum + size);
  const has = (node, daemon) =>
    node.until(`it has all for ${daemon.inbox}`, async () => (await bytesAt(node, daemon)) >= total);
  const isRid = (node, daemon) =>
    node.until(`it has nothing for ${daemon.inbox}`, async () => (await bytesAt(node, daemon)) === 0);
  const arrives = ({ daemon, sidecar }) =>
    sidecar.until('its daemon has all', async () => (await daemon.received()).length >= sizes.length);

  for (const payload of out) await a.daemon.send(b.daemon.inbox, payload);
  for (const payload of back) await b.daemon.send(a.daemon.inbox, payload);
  await Promise.all([has(a.sidecar, b.daemon), has(b.sidecar, a.daemon)]);
  await visit(b, () => has(ferry, a.daemon));
  await visit(a, () => Promise.all([arrives(a), has(ferry, b.daemon), isRid(ferry, a.daemon)]));

  await b.daemon.kill();
  const quota = Math.floor(total - sizes.at(-1) / 2);
  b.space.run(
    'nft',
    `add table inet t; add chain inet t in { type filter hook input priority 0; }; add rule inet t in iif ${b.link.device} quota over ${quota} bytes drop`,
  );
  await visit(b, () => b.sidecar.until('the link dies', () => isAway(b)));
  expect(await bytesAt(b.sidecar, b.daemon)).toBeLessThan(total);
  b.space.run('nft', 'delete table inet t');
  await visit(b, () => has(b.sidecar, b.daemon));
  expect(await bytesAt(ferry, b.daemon), 'nothing counts as delivered yet').toBeGreaterThanOrEqual(total);
  expect((await b.sidecar.json('why', b.daemon.inbox)).summary).toMatch(/Held for the daemon .* which is down/);

  await b.start();
  await arrives(b);
  await isRid(b.sidecar, b.daemon);
  await visit(b, () => Promise.all([ferry.holds(0), b.sidecar.holds(0)]));
  await visit(a, () => a.sidecar.holds(0));
  await sleep(1000);
  expect(digests(await a.daemon.received())).toEqual(digests(back));
  expect(digests(await b.daemon.received())).toEqual(digests(out));
  return { a, b, ferry };
}
