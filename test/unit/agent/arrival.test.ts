import { expect, test } from 'vitest';
import { systemClock } from '../../../src/common/clock.js';
import { DAY } from '../../../src/common/units.js';
import { eventually } from '../../../src/contracts/case.js';
import { tempDir } from '../../support/files.js';
import { hand, holds, peerAt, plainNode, says, start, take } from '../../support/in-process.js';

const INBOX = 'dtn://c/in';
const warnings = (node) => node.status().warnings.join('\n');

test('a backlog three times the size of a relay crosses it', async () => {
  const dataDir = tempDir();
  const alone = await start('a', { dataDir });
  await Promise.all(Array.from({ length: 150 }, (_, i) => alone.send(INBOX, Buffer.alloc(10_000, i))));
  await alone.stop();
  // The relay fills up and evicts before the destination comes.
  const b = await start('b', { storeLimit: '510kB', exchangeInterval: '250ms' });
  const a = await start('a', { dataDir, ...peerAt(b) });
  await eventually('the relay has evicted', () => b.parts.context.state.events.counts.get('removed:evicted') >= 100);
  const c = await start('c', peerAt(b));
  await holds(c, 150);
  await holds(a, 0);
});

test.each([
  ['a plain node sends it whole', false],
  ['a PRoPHET node sends the rest', true],
])('a fragment does not keep its own bundle out when %s', async (_, speaksProphet) => {
  const c = await start('c', { storeLimit: '1MB' });
  const session = await (await plainNode('ipn:9.0')).dial(c);
  const payload = Buffer.alloc(600_000, 'firmware');
  const fragment = { offset: 0, totalLength: payload.length };
  await hand(session, { destination: INBOX, fragment }, payload.subarray(0, 500_000));
  const dataDir = tempDir();
  const relay = speaksProphet && (await start('r', { dataDir }));
  await hand(relay ? await (await plainNode('ipn:8.0')).dial(relay) : session, { destination: INBOX }, payload);
  if (relay) await relay.stop().then(() => start('r', { dataDir, ...peerAt(c) }));
  expect((await take(c, INBOX)).equals(payload)).toBe(true);
  if (relay)
    expect(c.neighbors().find(({ nodeId }) => nodeId === 'dtn://r/').traffic.bytesReceived).toBeLessThan(101_000);
});

test('the fragments of an unfinished bundle make way for another bundle for this node', async () => {
  const c = await start('c', { storeLimit: '1MB' });
  const session = await (await plainNode('ipn:9.0')).dial(c);
  await hand(session, { destination: INBOX, fragment: { offset: 0, totalLength: 900_000 } }, Buffer.alloc(800_000));
  const a = await start('a', peerAt(c));
  await a.send(INBOX, Buffer.alloc(600_000));
  expect(await take(c, INBOX)).toHaveLength(600_000);
});

test('a bundle that was taken before the node had its alias is delivered once, and acknowledged', async () => {
  const [a, dataDir] = [await start('a'), tempDir()];
  await a.send('ipn:7.1', Buffer.from('hello'));
  const before = await start('base', { dataDir, ...peerAt(a) });
  await holds(before, 1);
  await before.stop();
  const base = await start('base', { dataDir, alias: 'ipn:7.0' });
  expect(base.status().acks).toBe(1);
  expect(String(await take(base, 'ipn:7.1'))).toBe('hello');
  await base.stop();
  const later = await start('base', { dataDir, alias: 'ipn:7.0', ...peerAt(a) });
  await holds(a, 0);
  expect(later.status().bundles.count).toBe(0);
});

test('a neighbour is the destination under its alias too, whatever the strategy', async () => {
  const c = await start('c', { alias: 'ipn:7.0' });
  const a = await start('a', { strategy: 'direct', ...peerAt(c) });
  const id = await a.send('ipn:7.1', Buffer.from('hello'));
  expect(String(await take(c, 'ipn:7.1'))).toBe('hello');
  await says(a, id, /reached its destination/);
});

test('a relay that was off for a year does not deliver a bundle a second time', async () => {
  let skipped = 0;
  const clock = { ...systemClock, now: () => systemClock.now() + skipped, wall: () => Date.now() + skipped };
  const [relayDir, endDir] = [tempDir(), tempDir()];
  const a = await start('a');
  await a.send(INBOX, Buffer.from('open the valve'));
  const b = await start('b', { dataDir: relayDir, ...peerAt(a) }, { clock });
  await holds(b, 1);
  await b.stop();
  const c = await start('c', { dataDir: endDir, ...peerAt(a) }, { clock });
  await take(c, INBOX);
  await a.stop();
  skipped = 365 * DAY;
  await c.parts.store.delivered.sweep();
  const back = await start('b', { dataDir: relayDir, ...peerAt(c) }, { clock });
  await holds(back, 0);
  expect(c.status().bundles.count).toBe(0);
});

test('a bundle that expires uncollected is kept and reported, also across a restart', async () => {
  const dataDir = tempDir();
  const before = await start('c', { dataDir });
  const id = await before.send(INBOX, Buffer.from('late'), { lifetime: 500 });
  await says(before, id, /expired uncollected/);
  await before.stop();
  const c = await start('c', { dataDir });
  expect(warnings(c)).toContain(`prophet recv ${INBOX} --expired`);
  expect(await take(c, INBOX, {}, 50)).toBeUndefined();
  expect(String(await take(c, INBOX, { expired: true }))).toBe('late');
  expect(warnings(c)).not.toContain('expired');
});

test('it goes only when no relayed copy can make the room, and status says so', async () => {
  const c = await start('c', { storeLimit: 3000 });
  const id = await c.send(INBOX, Buffer.alloc(1000), { lifetime: 500 });
  await says(c, id, /expired uncollected/);
  const session = await (await plainNode('ipn:9.0')).dial(c);
  for (const sequence of [1, 2]) await hand(session, { destination: 'dtn://far/in', sequence }, Buffer.alloc(1000));
  expect(c.bundles().map((row) => row.id)).toEqual(['ipn:77.1-0-2', id]);
  await c.send(INBOX, Buffer.alloc(2500));
  expect(c.why(id).summary).toMatch(/had arrived here, but expired before an application collected it/);
  expect(warnings(c)).toContain('dropped uncollected');
});

test('why says on both sides that a destination has no room', async () => {
  const c = await start('c', { storeLimit: 3000 });
  await c.send(INBOX, Buffer.alloc(2000));
  const a = await start('a', peerAt(c));
  const id = await a.send(INBOX, Buffer.alloc(2000));
  await says(a, id, /its destination dtn:\/\/c\/ has no room/);
  expect(c.why(id).summary).toBe('dtn://a/ has offered it. This node has no room for it yet.');
  await take(c, INBOX);
  await holds(a, 0);
});

test('a LocalNode bundle is delivered here, and neither it nor an ACK for it leaves', async () => {
  const b = await start('b');
  const a = await start('a', { strategy: 'epidemic', ...peerAt(b) });
  await a.send('ipn:!.1', Buffer.from('private'));
  await a.send('dtn://far/in', Buffer.from('public'));
  await holds(b, 1);
  expect(b.bundles().map((row) => row.destination)).toEqual(['dtn://far/in']);
  expect(String(await take(a, 'ipn:!.1'))).toBe('private');
  expect(a.status().acks).toBe(0);
});

test('two machines with one id are named, and a node that restarts or dials itself is not', async () => {
  const hub = await start('hub');
  for (let run = 0; run < 3; run++) {
    const pi = await start('pi', peerAt(hub));
    await eventually('it has met the hub', () => pi.table().length > 0);
    await pi.stop();
  }
  const port = hub.ports.prophet;
  expect(warnings(hub)).not.toContain('dtn://pi/');
  const [clone] = await Promise.all([start('pi', peerAt(hub)), start('pi', peerAt(hub))]);
  await eventually('the hub sees both', () => warnings(hub).includes('more than one machine uses the id dtn://pi/'));
  const third = await start('pi', peerAt(clone));
  await eventually('a clone sees its like', () => warnings(third).includes('more than one machine'));

  await hub.stop();
  const self = await start('self', { port, peer: `127.0.0.1:${port}` });
  await eventually('it has dialled itself', () => self.status().unreached.length > 0);
  expect(warnings(self)).not.toContain('dtn://self/');
});
