import { describe, expect, test } from 'vitest';
import { splitBundle } from '../../../src/bundle/decode.js';
import { encodeBundle } from '../../../src/bundle/encode.js';
import { systemClock } from '../../../src/common/clock.js';
import { silentLogger } from '../../../src/common/log.js';
import { DAY, HOUR } from '../../../src/common/units.js';
import { keyOf, outgoing, payloadOf } from '../../../src/contracts/bundle-agent-rig.js';
import { openStore } from '../../../src/store/open.js';
import { toRecord } from '../../../src/store/summary.js';
import {
  ALIAS,
  ALIAS_INBOX,
  deliveryCases,
  drain,
  GROUP,
  parcel,
  restart,
  startAdapter,
} from '../../support/dtn7-delivery.js';
import { HERE, INBOX } from '../../support/embedded.js';
import { MockDtnd } from '../../support/mock-dtnd.js';

const TOMBSTONES = '/status/store';
const FAR = 'dtn://far/app';

/** Changes the data directory of a stopped adapter. */
async function edit(dir, change) {
  const store = await openStore(dir, { clock: systemClock, log: silentLogger });
  await change(store);
  await store.close();
}

describe.each(['mem', 'sled'] as const)('a mock of dtnd with its %s store', (store) => {
  const startDaemon = (wall = Date.now) => new MockDtnd(store, [INBOX, GROUP], wall).listen();
  async function setUp(options = {}) {
    const time = { step: 0 };
    const wall = () => Date.now() + time.step;
    const dtnd = await startDaemon(wall);
    return { dtnd, time, node: await startAdapter(dtnd.url, { wall, ...options }) };
  }

  deliveryCases(store, startDaemon);

  test('is not asked for its tombstones in steady state, and once after a restart', async () => {
    const { dtnd, node } = await setUp();
    await Promise.all([1, 2, 3].map(() => node.accept(parcel())));
    await node.accept(parcel({ destination: GROUP }));
    expect(await drain(dtnd)).toHaveLength(3);
    const taken = [];
    dtnd.subscriber = (bytes) => taken.push(bytes);
    for (let i = 0; i < 5; i++) await Promise.all([node.accept(parcel()), node.accept(parcel({ creationTime: 0 }))]);
    await node.settle();
    expect([taken.length, node.host.removals.length, dtnd.count(TOMBSTONES)]).toEqual([10, 13, 0]);
    dtnd.subscriber = undefined;
    await node.accept(parcel());
    await dtnd.take();
    await restart(dtnd);
    await node.settle();
    expect(dtnd.count(TOMBSTONES)).toBe(1);
  });

  test('is asked nothing more about bundles that stay', async () => {
    const { dtnd, node, time } = await setUp();
    for (const fields of [{}, { flags: 2 }, { destination: 'dtn://here/late' }]) await node.accept(parcel(fields));
    node.skip(HOUR);
    time.step = 400 * DAY;
    await dtnd.sweep();
    await restart(dtnd);
    await node.settle();
    dtnd.requests.length = 0;
    node.skip(HOUR);
    await node.settle();
    expect(new Set(dtnd.requests)).toEqual(new Set(['/status/nodeid', '/status/eids', '/status/bundles']));
    expect(node.host.held.size).toBe(3);
  });

  test('expires a bundle when the clock leaps, which is no collection even after the clock is set back', async () => {
    const { dtnd, node, time } = await setUp();
    const key = await node.accept(parcel());
    time.step = 400 * DAY;
    await dtnd.sweep();
    await node.settle();
    await node.stop();
    const next = await startAdapter(dtnd.url, { dir: node.dir });
    await next.settle();
    expect([...next.host.held.keys()]).toEqual([key]);
  });

  test('is given bundles that it never expires while the wall clock is unset', async () => {
    const { dtnd, node } = await setUp({ wall: () => undefined });
    const key = await node.accept(parcel());
    expect(splitBundle(await dtnd.take()).head.primary.lifetime).toBe(0);
    await node.settle();
    expect(node.host.removals).toEqual([[key, 'collected']]);
  });

  test('is judged by creation time and lifetime where no expiry is on record', async () => {
    const { dtnd, node } = await setUp();
    const [timed, clockless] = [await node.accept(parcel()), await node.accept(parcel({ creationTime: 0 }))];
    await node.stop();
    await edit(node.dir, (ours) => [timed, clockless].map((key) => ours.records('dtn7-expiries').delete(key)));
    await drain(dtnd);
    const next = await startAdapter(dtnd.url, { dir: node.dir });
    await next.settle();
    expect([next.host.removals, [...next.host.held.keys()]]).toEqual([[[timed, 'collected']], [clockless]]);
    expect(dtnd.count(TOMBSTONES)).toBe(1);
  });

  test('drops our push as a duplicate, so the lifetime of its own copy counts', async () => {
    const { dtnd, node } = await setUp();
    const bundle = parcel({ creationTime: 0, destination: 'dtn://here/late' });
    await node.accept(bundle);
    await dtnd.get(`/register?${bundle.destination}`);
    await dtnd.push(encodeBundle(bundle));
    await node.settle();
    await dtnd.sweep();
    await node.settle();
    expect([await dtnd.bundles(), node.host.removals]).toEqual([[], []]);
  });

  test('expires a delivery of which we could make no copy, which is no collection', async () => {
    const { dtnd, node } = await setUp();
    node.store.refuse = () => 'the disk is full';
    const bundle = parcel({ creationTime: 0 });
    await dtnd.push(encodeBundle(bundle));
    await node.settle();
    await dtnd.sweep();
    await node.settle();
    expect(node.host.removals).toEqual([[keyOf(bundle), 'vanished']]);
    expect(node.log.lines.join()).toContain('we have no copy');
  });

  test('is relieved of a bundle in transit that it would expire early', async () => {
    const { dtnd, node } = await setUp();
    const bundle = parcel({ creationTime: 0, destination: FAR });
    await dtnd.push(encodeBundle(bundle));
    await node.settle();
    await dtnd.sweep();
    await node.settle();
    expect(payloadOf(await outgoing(node.agent, keyOf(bundle)))).toEqual(payloadOf(bundle));
    node.agent.drop(keyOf(bundle), 'operator');
    await node.stop();
    expect((await startAdapter(dtnd.url, { dir: node.dir })).host.held.size).toBe(0);
  });

  test('does not lose a bundle in transit without a warning', async () => {
    const { dtnd, node, time } = await setUp();
    const key = await node.accept(parcel({ destination: FAR }));
    time.step = DAY;
    await dtnd.sweep();
    await node.settle();
    expect(node.host.removals).toEqual([[key, 'vanished']]);
    expect(node.log.lines.join()).toContain('expired by the wall clock');
  });

  test('lists a bundle for an alias after a subscriber took it, which is not queued again', async () => {
    const { dtnd, node } = await setUp({ nodeIds: [HERE, ALIAS] });
    const taken = [];
    dtnd.subscriber = (bytes) => taken.push(bytes);
    await dtnd.get(`/register?${ALIAS_INBOX}`);
    const key = await node.accept(parcel({ destination: ALIAS_INBOX }));
    await node.settle();
    expect([taken.length, node.host.removals, await dtnd.bundles()]).toEqual([1, [[key, 'collected']], []]);
    expect(dtnd.count(TOMBSTONES)).toBe(0);
  });

  test('keeps its copy of a bundle for an alias after a crash between our two records of it', async () => {
    const { dtnd, node } = await setUp();
    const key = await node.accept(parcel({ destination: ALIAS_INBOX }));
    await node.stop();
    const options = { dir: node.dir, nodeIds: [HERE, ALIAS] };
    await (await startAdapter(dtnd.url, options)).stop();
    const record = toRecord({ info: node.host.held.get(key), totalLength: undefined, delivered: false });
    await edit(node.dir, (ours) => ours.records('dtn7-bundles').put(key, record));
    await dtnd.get(`/register?${ALIAS_INBOX}`);
    await (await startAdapter(dtnd.url, options)).settle();
    expect(await drain(dtnd, ALIAS_INBOX)).toEqual(['reading']);
  });

  test('has a tombstone of our own making, which is no collection', async () => {
    const { dtnd, node } = await setUp();
    const bundle = parcel({ destination: ALIAS_INBOX });
    node.agent.drop(await node.accept(bundle), 'evicted');
    await node.stop();
    await dtnd.get(`/register?${ALIAS_INBOX}`);
    const next = await startAdapter(dtnd.url, { dir: node.dir, nodeIds: [HERE, ALIAS] });
    await next.accept(bundle);
    await next.settle();
    expect([next.host.removals, await drain(dtnd, ALIAS_INBOX)]).toEqual([[], store === 'mem' ? ['reading'] : []]);
  });
});
