import { expect, onTestFinished, test } from 'vitest';
import { Dtn7Agent } from '../../src/bpa/dtn7/agent.js';
import { splitBundle } from '../../src/bundle/decode.js';
import { encodeBundle } from '../../src/bundle/encode.js';
import { systemClock } from '../../src/common/clock.js';
import { HOUR } from '../../src/common/units.js';
import * as rig from '../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../src/contracts/case.js';
import { openStore } from '../../src/store/open.js';
import { HERE, INBOX } from './embedded.js';
import { tempDir } from './files.js';
import { recordingLog } from './log.js';

const { keyOf, transfer } = rig;
export const GROUP = 'dtn://here/~news';
export const ALIAS = 'ipn:7.0';
export const ALIAS_INBOX = 'ipn:7.1';

/** A dtnd, real or mock, that has INBOX and GROUP registered whenever it starts. */
export interface Daemon {
  url: string;
  start(): Promise<unknown>;
  kill(): Promise<unknown>;
  /** Resolves once its janitor has run. */
  sweep(): Promise<unknown>;
  get(target: string): Promise<unknown>;
  push(bytes: Uint8Array): Promise<unknown>;
  take(endpoint?: string): Promise<Buffer | undefined>;
  bundles(): Promise<string[]>;
}

export const parcel = (fields = {}) => rig.sampleBundle(Buffer.from('reading'), { destination: INBOX, ...fields });
export const securityBlock = { type: 11, number: 9, flags: 0, crcType: 0, data: Buffer.of(1) };

/** An adapter that polls often, and whose clocks a test can move with `skip`. */
export async function startAdapter(url: string, { dir = tempDir(), nodeIds = [HERE], wall = systemClock.wall } = {}) {
  let skipped = 0;
  let polls = 0;
  const after = (ms, fire) => {
    if (ms === 500) polls++;
    return systemClock.after(ms === 500 ? 20 : ms, fire);
  };
  const log = recordingLog();
  const store = await openStore(dir, { clock: { now: () => systemClock.now() + skipped, wall, after }, log });
  const agent = new Dtn7Agent(store, { url });
  const host = new rig.RecordingHost(nodeIds, store.clock, log);
  const stop = () => agent.stop().then(() => store.close());
  onTestFinished(async () => {
    await stop();
    expect(host.faults).toEqual([]);
  });
  for (const bundle of await agent.start(host)) host.held.set(bundle.key, bundle);
  /** Resolves after a few more polls that reached dtnd. */
  const settle = async () => {
    for (let round = 0; round < 4; round++) {
      const from = polls;
      await eventually('a poll is over', () => polls > from && !agent.describe().includes('refusing'));
    }
  };
  const accept = async (bundle) => {
    expect(await transfer(agent, bundle)).toBeUndefined();
    return keyOf(bundle);
  };
  /** Takes and confirms a payload that `recv --expired` would find waiting. */
  const leftover = async (endpoint = INBOX) => {
    const delivery = await agent.receiveExpired(endpoint, AbortSignal.timeout(300));
    const payload = delivery && String(await rig.gather(delivery.payload()));
    await delivery?.confirm();
    return payload;
  };
  return { dir, store, agent, host, log, stop, settle, accept, leftover, skip: (ms: number) => (skipped += ms) };
}

export async function restart(dtnd: Daemon) {
  await dtnd.kill();
  await dtnd.start();
}

/** Empties the queue of an endpoint, and resolves to the payloads that were in it. */
export async function drain(dtnd: Daemon, endpoint = INBOX) {
  const payloads: string[] = [];
  for (let bytes = await dtnd.take(endpoint); bytes; bytes = await dtnd.take(endpoint)) {
    payloads.push(String(Buffer.from(splitBundle(bytes).payload)));
  }
  return payloads;
}

/** The cases that must hold with the mock and the real dtnd alike. */
export function deliveryCases(store: 'mem' | 'sled', startDaemon: () => Promise<Daemon>) {
  const setUp = async (options = {}) => {
    const dtnd = await startDaemon();
    return { dtnd, node: await startAdapter(dtnd.url, options) };
  };

  test.each([
    ['no clock', { creationTime: 0 }],
    ['a slow clock', { creationTime: 1000 * HOUR }],
    ['an ipn allocator', { source: 'ipn:977.5.1' }],
  ])('a bundle from a source with %s outlasts the janitor and a restart, and arrives once', async (_, fields) => {
    const { dtnd, node } = await setUp();
    const key = await node.accept(parcel(fields));
    await dtnd.sweep();
    await node.settle();
    expect(node.host.removals).toEqual([]);
    await restart(dtnd);
    await node.settle();
    expect(await drain(dtnd)).toEqual(['reading']);
    await node.settle();
    expect(node.host.removals).toEqual([[key, 'collected']]);
  });

  test('a bundle with a security block goes unchanged, and is kept when dtnd expires it', async () => {
    const { dtnd, node } = await setUp();
    const fields = { creationTime: 0, blocks: [rig.extensionBlock(2, { ageMs: 0 }), securityBlock] };
    const [first, second] = [parcel(fields), parcel(fields)];
    for (const bundle of [first, second]) await node.accept(bundle);
    expect(await dtnd.take()).toEqual(Buffer.from(encodeBundle(first)));
    await dtnd.sweep();
    await node.settle();
    expect(node.log.lines.join()).toContain('our copy is kept');
    await restart(dtnd);
    await node.settle();
    expect(node.host.removals).toEqual([]);
    // The disk store takes no bundle back, and with the other one the first comes twice.
    expect(await drain(dtnd)).toHaveLength(store === 'mem' ? 2 : 0);
    node.skip(HOUR);
    expect(await node.leftover()).toBe('reading');
  });

  test('a bundle for a group is handed over once, and our copy stays', async () => {
    const { dtnd, node } = await setUp();
    const key = await node.accept(parcel({ destination: GROUP }));
    expect(await drain(dtnd, GROUP)).toEqual(['reading']);
    await restart(dtnd);
    await node.settle();
    await node.stop();
    const next = await startAdapter(dtnd.url, { dir: node.dir });
    await next.settle();
    expect([await drain(dtnd, GROUP), [...next.host.held.keys()]]).toEqual([[], [key]]);
  });

  test('an expired bundle is not given to dtnd, and is handed out once on request', async () => {
    const { dtnd, node } = await setUp();
    const late = 'dtn://here/late';
    const key = await node.accept(parcel({ destination: late }));
    expect(await node.leftover(late)).toBeUndefined();
    const waiting = node.agent.receiveExpired(late);
    node.skip(HOUR);
    const delivery = await waiting;
    expect(delivery).toMatchObject({ expired: true, bundle: { key } });
    delivery.release();
    await dtnd.get(`/register?${late}`);
    await node.settle();
    expect(await dtnd.bundles()).toEqual([]);
    expect([await node.leftover(late), await node.leftover(late)]).toEqual(['reading', undefined]);
    expect(node.host.removals).toEqual([[key, 'collected']]);
  });

  test('a bundle that an application takes after its lifetime is not handed out again', async () => {
    const { dtnd, node } = await setUp();
    const key = await node.accept(parcel({ lifetime: 1500 }));
    await new Promise((resolve) => setTimeout(resolve, 1600));
    await dtnd.sweep();
    await node.settle();
    expect(node.host.removals).toEqual([]);
    expect(await drain(dtnd)).toEqual(['reading']);
    expect([await node.leftover(), node.host.removals]).toEqual([undefined, [[key, 'collected']]]);
  });

  test('an expired bundle is not queued again after a restart', async () => {
    const { dtnd, node } = await setUp();
    await node.accept(parcel());
    node.skip(HOUR);
    await restart(dtnd);
    await node.settle();
    expect([await drain(dtnd), await node.leftover()]).toEqual([[], 'reading']);
    await eventually('dtnd has no copy', async () => (await dtnd.bundles()).length === 0);
  });

  test('a bundle is queued again when its endpoint is registered anew', async () => {
    const { dtnd, node } = await setUp();
    await node.accept(parcel());
    await dtnd.get(`/unregister?${INBOX}`);
    await node.settle();
    await dtnd.get(`/register?${INBOX}`);
    await node.settle();
    expect(await drain(dtnd)).toEqual(['reading']);
  });

  test('a bundle that dtnd deletes instead of queueing is kept', async () => {
    const { dtnd, node } = await setUp();
    await node.accept(parcel({ flags: 2 }));
    await node.settle();
    expect([await drain(dtnd), node.host.removals]).toEqual([[], []]);
    expect(node.log.lines.join()).toContain('without queueing it');
  });

  test('a bundle that reached dtnd by other means survives a restart', async () => {
    const { dtnd, node } = await setUp();
    const bundle = parcel();
    await dtnd.push(encodeBundle(bundle));
    await node.settle();
    await restart(dtnd);
    await node.settle();
    expect(await drain(dtnd)).toEqual(['reading']);
    await node.settle();
    expect(node.host.removals).toEqual([[keyOf(bundle), 'collected']]);
  });

  test.each(['up', 'down'])('bundles held before an alias arrive once, with dtnd %s at the start', async (state) => {
    const { dtnd, node } = await setUp();
    const big = 'x'.repeat(200_000);
    const inDtnd = await node.accept(rig.sampleBundle(Buffer.from(big), { destination: ALIAS_INBOX }));
    const withUs = await node.accept(parcel({ destination: ALIAS_INBOX, creationTime: 0 }));
    expect(await dtnd.bundles()).toEqual([inDtnd]);
    await node.stop();
    if (state === 'down') await dtnd.kill();
    const options = { dir: node.dir, nodeIds: [HERE, ALIAS] };
    const second = await startAdapter(dtnd.url, options);
    const marked = (adapter) => adapter.agent.hasDelivered(node.host.held.get(inDtnd));
    expect(marked(second)).toBe(state === 'up');
    if (state === 'down') await dtnd.start();
    await second.settle();
    const lost = state === 'down' && store === 'mem';
    expect(second.host.removals).toEqual(lost ? [[inDtnd, 'vanished']] : []);
    expect(marked(second)).toBe(!lost);
    await second.stop();
    await dtnd.get(`/register?${ALIAS_INBOX}`);
    const third = await startAdapter(dtnd.url, options);
    await third.settle();
    expect((await drain(dtnd, ALIAS_INBOX)).sort()).toEqual(lost ? ['reading'] : ['reading', big]);
    await third.settle();
    expect([third.host.held.size, await drain(dtnd, ALIAS_INBOX)]).toEqual([0, []]);
    expect(third.host.removals).toContainEqual([withUs, 'collected']);
  });

  test('a bundle in transit is kept from an endpoint that dtnd has registered, until it is ours', async () => {
    const { dtnd, node } = await setUp();
    await dtnd.get(`/register?${ALIAS_INBOX}`);
    await node.settle();
    await node.accept(parcel({ destination: ALIAS_INBOX }));
    await node.stop();
    await (await startAdapter(dtnd.url, { dir: node.dir, nodeIds: [HERE, ALIAS] })).settle();
    expect(await drain(dtnd, ALIAS_INBOX)).toEqual(['reading']);
  });
}
