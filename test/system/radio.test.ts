import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { MINUTE, SECOND } from '../../src/common/units.js';
import { connectImpaired } from '../support/impair.js';
import { namespace } from '../support/netns.js';
import { makeNode } from '../support/nodes.js';

const PRESET = ['--config', 'contrib/presets/radio.toml'];
const READINGS = { count: 100, size: 100 };
const CONTACT = MINUTE;

/** A sensor and a base on one half-duplex channel with a deep queue. They are out of range until `open`. */
async function radio(bitsPerSecond, loss, args, route = undefined) {
  const spaces = [namespace(), namespace()];
  const link = await connectImpaired(spaces[0], spaces[1], 1, { outOfRange: true });
  onTestFinished(link.remove);
  const [here, there] = link.addresses;
  if (route) for (const [i, to] of [there, here].entries()) spaces[i].ip(`route add ${to} dev ${link.device} ${route}`);
  const shared = [...args, '--discovery', 'none'];
  const base = await makeNode('base', { space: spaces[1], args: shared }).start();
  const sensor = await makeNode('sensor', { space: spaces[0], args: [...shared, '--peer', there] }).start();
  return {
    base,
    sensor,
    /** Both resolve to the bytes that have been on the air so far. */
    open: () => link.set({ rate: bitsPerSecond / 8, loss, halfDuplex: true, queue: MINUTE }),
    async close() {
      const onAir = await link.set({ outOfRange: true });
      // After a real gap the connections are long dead. This ends them without the wait, and with no word to the peer.
      for (const space of spaces) space.run('ss', '--kill', '--tcp', 'dst', '10.77.1.0/24');
      await sleep(2 * SECOND);
      return onAir;
    },
  };
}

const percent = (share) => `${(100 * share).toFixed(1)}%`;
const endings = async (node) => (await node.json('encounters')).map(({ reason }) => reason).filter(Boolean);

async function readingsInShortContacts() {
  // The route is as docs/slow-links.md advises.
  const { base, sensor, open, close } = await radio(1200, 0.05, PRESET, 'congctl cubic rto_min 6s');
  await sensor.sendMany(base.inbox, READINGS.count, READINGS.size);
  let [contacts, onAir] = [0, 0];
  while ((await base.count()) < READINGS.count) {
    expect(++contacts, 'contacts needed').toBeLessThanOrEqual(16);
    await open();
    for (const end = Date.now() + CONTACT; Date.now() < end && (await base.count()) < READINGS.count; )
      await sleep(250);
    onAir = await close();
  }
  const numbers = (await base.drain()).map(Number).sort((a, b) => a - b);
  expect(numbers).toEqual([...Array(READINGS.count).keys()]);
  const payload = (READINGS.count * READINGS.size) / onAir;
  expect(payload).toBeGreaterThan(0.08);
  return `100 readings took ${contacts} contacts, and ${percent(payload)} of the air time was payload`;
}

async function idleLink() {
  const { base, sensor, open } = await radio(1200, 0.05, PRESET, 'congctl cubic rto_min 6s');
  await open();
  await sensor.until('it has a session', async () => (await sensor.status()).neighbors[0]?.cla, 4 * MINUTE);
  await sleep(20 * SECOND);
  const before = await open();
  await sleep(5 * MINUTE);
  const perHour = 12 * ((await open()) - before);
  expect([await endings(base), await endings(sensor)]).toEqual([[], []]);
  const share = perHour / 3600 / 150;
  expect(share).toBeLessThan(0.3);
  return `an idle link costs ${Math.round(perHour / 1000)} kB an hour, which is ${percent(share)} of the air time`;
}

async function oneLongContact(bitsPerSecond, size, ...args) {
  const { base, sensor, open } = await radio(bitsPerSecond, 0, args);
  await sensor.send(base.inbox, Buffer.alloc(size, 1));
  await open();
  const started = Date.now();
  expect(await base.receive('10m')).toEqual(Buffer.alloc(size, 1));
  expect([await endings(base), await endings(sensor)]).toEqual([[], []]);
  expect(base.log + sensor.log).not.toMatch(/session (ended|failed)/);
  return `${size} B took ${Math.round((Date.now() - started) / SECOND)} s at ${bitsPerSecond} bit/s ${args.join(' ')}`;
}

// These take minutes and almost no CPU, so they run side by side.
test('real nodes work over slow radios', { timeout: 20 * MINUTE }, async () => {
  const results = await Promise.allSettled([
    readingsInShortContacts(),
    idleLink(),
    oneLongContact(2400, 30_000),
    oneLongContact(2400, 15_000, '--cla', 'quiccl'),
    oneLongContact(300, 2000, '--link-rate', '300bit/s'),
  ]);
  console.log(results.map(({ value, reason }) => value ?? reason.stack).join('\n'));
  expect(results.flatMap(({ reason }) => reason ?? [])).toEqual([]);
});
