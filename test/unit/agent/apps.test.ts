import { expect, test } from 'vitest';
import { eventually } from '../../../src/contracts/case.js';
import { tempDir } from '../../support/files.js';
import { hand, holds, peerAt, plainNode, start, take } from '../../support/in-process.js';

const soon = () => AbortSignal.timeout(100);
const texts = async (node, endpoint, count) => {
  const all = [];
  while (all.length < count) all.push(String(await take(node, endpoint)));
  return all;
};

test('a lifetime is a duration, or a number as released: seconds for the node and milliseconds for a bundle', async () => {
  const node = await start('a', { lifetime: 7200 });
  for (const lifetime of [undefined, '6h', 3_600_000]) await node.send('dtn://b/x', 'é', { lifetime });
  expect(node.bundles().map((row) => [Math.round(row.lifetimeLeftSeconds / 3600), row.payloadLength])).toEqual([
    [2, 2],
    [6, 2],
    [1, 2],
  ]);
  await expect(node.send('dtn://b/x', '', { lifetime: 'soon' })).rejects.toMatchObject({ code: 'USAGE' });
});

test('labels cross a relay and its restart, and `wait` ends with the ACK', async () => {
  const dataDir = tempDir();
  const a = await start('a', { strategy: 'epidemic' });
  const relay = await start('relay', { dataDir, ...peerAt(a) });
  const id = await a.send('dtn://c/in', 'x', { name: 'é/1.jpg', modified: 5000, priority: 'urgent' });
  await holds(relay, 1);
  await relay.stop();
  expect(await a.wait(id, soon())).toBe('pending');
  const again = await start('relay', { dataDir, ...peerAt(a) });
  expect(again.bundles({ priority: 'urgent' })).toMatchObject([{ id }]);
  const waiting = a.wait(id);
  const c = await start('c', peerAt(again));
  expect(await c.receive('dtn://c/in')).toMatchObject({
    name: 'é/1.jpg',
    modified: 5000,
    bundle: { priority: 'urgent' },
  });
  expect([await waiting, await a.wait(id)]).toEqual(['delivered', 'delivered']);
});

test('`wait` tells expiry and a drop from delivery, and refuses an unknown id', async () => {
  const node = await start('a');
  const [brief, dropped] = [await node.send('dtn://b/x', '', { lifetime: 200 }), await node.send('dtn://b/x', '')];
  const outcomes = Promise.all([node.wait(brief), node.wait(dropped)]);
  node.drop(dropped);
  expect(await outcomes).toEqual(['expired', 'dropped']);
  await expect(node.wait('dtn://a/-1-1')).rejects.toMatchObject({ code: 'NOT_FOUND' });
});

test('a key makes one bundle, at once or after a restart, until it is forgotten', async () => {
  const dataDir = tempDir();
  const first = await start('a', { dataDir });
  const ids = await Promise.all([1, 2].map(() => first.send('dtn://b/x', Buffer.alloc(100_000), { key: 'k' })));
  await first.stop();
  const node = await start('a', { dataDir });
  expect(new Set([...ids, await node.send('dtn://b/x', 'other', { key: 'k' })]).size).toBe(1);
  expect([node.sent(), node.bundles().length]).toMatchObject([[{ key: 'k', id: ids[0], state: 'pending' }], 1]);
  await node.forgetSent('k');
  expect(await node.send('dtn://b/x', 'other', { key: 'k' })).not.toBe(ids[0]);
  await expect(node.send('dtn://b/x', '', { key: 'é' })).rejects.toMatchObject({ code: 'USAGE' });
});

test('lines stop at a full store, and a repeat goes on from there', async () => {
  const node = await start('a', { maxBundles: 3 });
  const lines = ['a long first line', '2', '', 'four', '5'];
  const send = () => node.sendLines('dtn://a/in', lines, { key: 'k' });
  const ids = await send();
  expect([ids.length, await texts(node, 'dtn://a/in', 3)]).toEqual([3, lines.slice(0, 3)]);
  await holds(node, 0);
  expect((await send()).slice(0, 3)).toEqual(ids);
  expect([await texts(node, 'dtn://a/in', 2), await node.receive('dtn://a/in', soon())]).toEqual([
    ['four', '5'],
    undefined,
  ]);
});

test('waiting bundles come out as each source made them', async () => {
  const node = await start('a');
  const session = await (await plainNode('ipn:77.0')).dial(node);
  const now = Date.now() - Date.UTC(2000, 0);
  const made = [
    [now, 2],
    [now, 10],
    [now - 5, 99],
    [now, 1],
  ];
  for (const [creationTime, sequence] of made)
    await hand(session, { destination: 'dtn://a/in', creationTime, sequence }, String(sequence));
  expect(await texts(node, 'dtn://a/in', 4)).toEqual(['99', '1', '2', '10']);
});

test.each([
  ['dtn://base/', 'dtn://base/echo'],
  ['ipn:9.0', 'ipn:9.128'],
])('%s answers a ping from %s, and nothing stays behind', async (nodeId, from) => {
  const base = await start('base', { nodeId });
  const probe = await start('probe', { alias: 'ipn:3.0', ...peerAt(base) });
  expect(await probe.ping(nodeId, { size: 70_000 })).toMatchObject({ from, size: 70_000, hops: 1 });
  await Promise.all([holds(base, 0), holds(probe, 0)]);
});

test('the responder reflects a payload to its source, but not for another responder, and only at its rate', async () => {
  const base = await start('base', { nodeId: 'ipn:9.0' });
  const session = await (await plainNode('ipn:77.0')).dial(base);
  const request = (source, sequence) => hand(session, { destination: 'ipn:9.128', source, sequence }, 'abc');
  const begun = performance.now();
  await request('ipn:78.128', 0);
  await Promise.all(Array.from({ length: 200 }, (_, i) => request('ipn:78.5', i)));
  await eventually('all are handled', () => base.bundles({ local: true }).length === 0, 30_000);
  const responses = base.bundles();
  expect(new Set(responses.map((row) => `${row.source} ${row.destination} ${row.payloadLength}`))).toEqual(
    new Set(['ipn:9.128 ipn:78.5 3']),
  );
  expect(responses.length).toBeGreaterThanOrEqual(60);
  expect(responses.length).toBeLessThanOrEqual(61 + (performance.now() - begun) / 200);
});

test('an application keeps the echo endpoint, also over a restart, and the setting turns the responder off', async () => {
  const dataDir = tempDir();
  const first = await start('base', { dataDir });
  await first.receive('dtn://base/echo', soon());
  await first.stop();
  for (const settings of [{ dataDir }, { echo: false }]) {
    const base = await start('base', settings);
    await base.send('dtn://base/echo', 'mine', { source: 'dtn://base/app' });
    await expect(base.ping('dtn://base/', { timeout: '300ms' })).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(String(await take(base, 'dtn://base/echo'))).toBe('mine');
  }
});

test('only a near miss of a known node gets a suggestion', async () => {
  const node = await start('probe', peerAt(await start('base')));
  await eventually('it knows the base', () => node.table().length > 0, 30_000);
  const near = ['dtn://bsae/files', 'dtn://Base/files', 'dtn://bas/files'];
  expect(near.map((eid) => node.suggest(eid))).toEqual(near.map(() => 'dtn://base/files'));
  expect(['dtn://base/files', 'dtn://city/x', 'ipn:4.1'].flatMap((eid) => node.suggest(eid) ?? [])).toEqual([]);
});

test('a key never stands for a bundle to another endpoint', async () => {
  const node = await start('a');
  await node.send('dtn://b/x', '', { key: 'one' });
  await expect(node.send('dtn://b/y', '', { key: 'one' })).rejects.toThrow('has been used for a bundle to dtn://b/x');
  for (const to of ['dtn://b/x', 'dtn://b/y', 'dtn://b/x']) await node.sendLines(to, ['1'], { key: 'today' });
  await node.forgetSent('today');
  expect([node.bundles().length, node.sent().length]).toEqual([3, 1]);
});

test('a request that cannot be answered does not hold up the next', async () => {
  const base = await start('base');
  const session = await (await plainNode('ipn:77.0')).dial(base);
  await hand(session, { destination: 'dtn://base/echo', flags: 0x4000, reportTo: 'ipn:4294967295.1' }, 'abc');
  expect(await base.ping('dtn://base/', { timeout: '20s' })).toMatchObject({ from: 'dtn://base/echo' });
});

test('a folder whose files are deleted cannot be watched twice', async () => {
  const watch = ['dtn://b/x=/media/card', 'dtn://c/x=/media/card/DCIM'];
  await expect(start('a', { watch, removeDelivered: true })).rejects.toThrow('/media/card/DCIM/ is sent twice');
});
