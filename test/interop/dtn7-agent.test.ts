import { describe, expect, onTestFinished, test } from 'vitest';
import { Dtn7Agent, dtn7NodeId } from '../../src/bpa/dtn7/agent.js';
import { listBundles } from '../../src/bpa/list.js';
import { encodeBundle } from '../../src/bundle/encode.js';
import { systemClock } from '../../src/common/clock.js';
import { silentLogger } from '../../src/common/log.js';
import { DAY, MIB } from '../../src/common/units.js';
import { bundleAgentContract } from '../../src/contracts/bundle-agent.js';
import {
  fragmentOf,
  keyOf,
  outgoing,
  payloadOf,
  RecordingHost,
  sampleBundle,
  samplePayload,
  transfer,
} from '../../src/contracts/bundle-agent-rig.js';
import { eventually } from '../../src/contracts/case.js';
import { type NodeStore, openStore } from '../../src/store/open.js';
import { startDtnd, tunnel } from '../support/dtnd.js';
import { HERE, INBOX } from '../support/embedded.js';
import { tempDir } from '../support/files.js';
import { recordingLog } from '../support/log.js';
import { namespace } from '../support/netns.js';

async function daemon(options = {}) {
  const space = namespace();
  const [dtnd, port] = await Promise.all([startDtnd(space, { name: 'here', ...options }), tunnel(space)]);
  return { dtnd, url: `dtn7://127.0.0.1:${port}`, dir: tempDir() };
}

async function adapter({ url, dir }, nodeId = HERE) {
  const log = recordingLog();
  const store = await openStore(dir, { clock: systemClock, log });
  const agent = new Dtn7Agent(store, { url });
  const host = new RecordingHost([nodeId], store.clock, log);
  const stop = () => agent.stop().then(() => store.close());
  onTestFinished(stop);
  for (const bundle of await agent.start(host)) host.held.set(bundle.key, bundle);
  const connected = (wanted) =>
    eventually('the adapter notices', () => agent.describe().includes('refusing') !== wanted);
  return { store, agent, host, log, stop, connected };
}

async function received(dtnd, service = 'inbox') {
  let payload: Buffer | undefined;
  await eventually('dtnrecv has a payload', async () => (payload = await dtnd.receive(service)), 120_000);
  return payload;
}

describe.each(['mem', 'sled'])('dtnd with its %s store', (store) => {
  for (const { name, run } of bundleAgentContract) {
    test(name, async () => {
      const { dtnd, url, dir } = await daemon({ store });
      let ours: NodeStore | undefined;
      onTestFinished(() => ours?.close());
      await run({
        endpoint: INBOX,
        async create() {
          await ours?.close();
          ours = await openStore(dir, { clock: systemClock, log: silentLogger });
          return { agent: new Dtn7Agent(ours, { url }), clock: ours.clock };
        },
        send: (destination, payload) => dtnd.send(destination, payload),
        receive: () => dtnd.receive(),
      });
    });
  }

  test('has a bundle by the time it is acknowledged, and loses it when it is dropped', async () => {
    const site = await daemon({ store });
    const { agent } = await adapter(site);
    const bundles = [100, MIB].map((size) => sampleBundle(samplePayload(size)));
    const local = sampleBundle(samplePayload(9), { destination: INBOX });
    for (const bundle of [...bundles, local]) {
      expect(await transfer(agent, bundle)).toBeUndefined();
      expect(await site.dtnd.bundles()).toContain(keyOf(bundle));
    }
    for (const bundle of bundles) agent.drop(keyOf(bundle), 'evicted');
    await eventually('dtnd has deleted them', async () => (await site.dtnd.bundles()).length === 1);
  });

  test('may start second; meanwhile bundles are refused', async () => {
    const site = await daemon({ store });
    await site.dtnd.kill();
    await expect(dtn7NodeId(site.url)).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    const { agent, host, connected } = await adapter(site);
    const bundle = sampleBundle(samplePayload(10));
    expect(await transfer(agent, bundle)).toMatchObject({
      reason: 'no-resources',
      detail: expect.stringContaining('dtnd at'),
    });
    await site.dtnd.start();
    await site.dtnd.send('dtn://far/app', 'hello');
    await connected(true);
    expect(await transfer(agent, bundle)).toBeUndefined();
    await eventually('both are held', () => host.held.size === 2);
  });

  test('is killed and restarted: waiting deliveries arrive once, and the lists agree again', async () => {
    const site = await daemon({ store });
    const { agent, host, connected } = await adapter(site);
    const [kept, dropped] = [1, 2].map((seed) => sampleBundle(samplePayload(50, seed)));
    const [taken, waiting] = [3, 4].map((seed) => sampleBundle(samplePayload(50, seed), { destination: INBOX }));
    for (const bundle of [kept, dropped, taken, waiting]) expect(await transfer(agent, bundle)).toBeUndefined();
    expect(await site.dtnd.receive()).toEqual(payloadOf(taken));
    // Only the disk store remembers a collection that we have not seen yet.
    if (store === 'mem') await eventually('the collection is seen', () => !host.held.has(keyOf(taken)));
    await site.dtnd.kill();
    await connected(false);
    await expect(agent.prepare(keyOf(kept))).rejects.toMatchObject({ code: 'UNAVAILABLE' });
    agent.drop(keyOf(dropped), 'evicted');
    host.held.delete(keyOf(dropped));
    await site.dtnd.start();
    expect(await received(site.dtnd)).toEqual(payloadOf(waiting));
    const left = store === 'sled' ? [keyOf(kept)] : [];
    await eventually('the lists agree', () => host.held.size === left.length);
    expect([[...host.held.keys()], await site.dtnd.bundles(), await site.dtnd.receive()]).toEqual([
      left,
      left,
      undefined,
    ]);
    expect((await transfer(agent, taken))?.reason).toBe('completed');
    if (store === 'mem') expect(host.removals).toContainEqual([keyOf(kept), 'vanished']);
    expect(host.faults).toEqual([]);
  });

  test('gets a bundle for a service once that is registered', async () => {
    const site = await daemon({ store });
    const { agent } = await adapter(site);
    expect(
      await transfer(agent, sampleBundle(Buffer.from('early'), { destination: 'dtn://here/late' })),
    ).toBeUndefined();
    await fetch(`${site.url.replace('dtn7', 'http')}/register?late`);
    expect(String(await received(site.dtnd, 'late'))).toBe('early');
  });

  test('is spared the bundles that it would expire, change or mistake for others', async () => {
    const site = await daemon({ store });
    const { agent, host } = await adapter(site);
    const victim = sampleBundle(samplePayload(5));
    const awkward = [
      { creationTime: 0 },
      { creationTime: victim.creationTime - 365 * DAY },
      { source: `${keyOf(victim)}#` },
      { blocks: [{ type: 7, number: 2, flags: 0, crcType: 0, data: Buffer.of(0xff) }] },
    ].map((fields) => sampleBundle(samplePayload(5), fields));
    for (const bundle of [victim, ...awkward]) expect(await transfer(agent, bundle)).toBeUndefined();
    expect(await site.dtnd.bundles()).toEqual([keyOf(victim)]);
    for (const bundle of awkward) {
      expect(payloadOf(await outgoing(agent, keyOf(bundle)))).toEqual(payloadOf(bundle));
      agent.drop(keyOf(bundle), 'operator');
    }
    await agent.stop();
    expect([await site.dtnd.bundles(), host.removals]).toEqual([[keyOf(victim)], []]);
  });
});

test('20 MB in fragments reach dtnrecv, and leave no foreign endpoint registered', async () => {
  const site = await daemon();
  const { agent, host } = await adapter(site);
  const bundle = sampleBundle(samplePayload(21e6), { destination: INBOX });
  for (let at = 0; at < 21e6; at += 3e6) expect(await transfer(agent, fragmentOf(bundle, at, 3e6))).toBeUndefined();
  expect((await received(site.dtnd))?.equals(payloadOf(bundle))).toBe(true);
  await eventually('nothing is held', () => host.deliveries.length === 1 && host.held.size === 0);
  expect(String(await site.dtnd.tool('dtnquery', ['eids']))).not.toContain(bundle.source);
});

test('a delivery above 64 MiB waits, saying why, until an MTCP port is named', async () => {
  const site = await daemon({ args: ['-r', 'external', '--disable_nd', '-C', 'mtcp:port=16162'] });
  const bundle = sampleBundle(samplePayload(65 * MIB), { destination: INBOX });
  const first = await adapter(site);
  expect(await transfer(first.agent, bundle)).toBeUndefined();
  expect(first.log.lines.join()).toContain('?mtcp=');
  await first.stop();
  await adapter({ ...site, url: `${site.url}?mtcp=${await tunnel(site.dtnd.space, 16162)}` });
  expect((await received(site.dtnd))?.equals(payloadOf(bundle))).toBe(true);
});

test('a bundle from dtnsend that does not fit the quota waits in dtnd until it does', async () => {
  const site = await daemon();
  const { host, log } = await adapter(site);
  host.room = 100;
  await site.dtnd.send('dtn://far/app', samplePayload(1000));
  await eventually('it is passed over', () => log.lines.join().includes('not being routed'));
  expect(host.held.size).toBe(0);
  host.room = 10_000;
  await eventually('it is taken up', () => host.held.size === 1);
});

test('a bundle that reached dtnd by other means counts as delivered', async () => {
  const site = await daemon();
  const { agent, host } = await adapter(site);
  const bundle = sampleBundle(samplePayload(10), { destination: INBOX });
  await fetch(`${site.url.replace('dtn7', 'http')}/push`, { method: 'POST', body: encodeBundle(bundle) });
  await eventually('an ACK is due', () => host.deliveries.length === 1);
  expect(await site.dtnd.receive()).toEqual(payloadOf(bundle));
  await eventually('it is collected', () => host.held.size === 0);
  expect((await transfer(agent, bundle))?.reason).toBe('completed');
});

test('dtnd understands our answers to its requests, 64-bit node numbers and all', async () => {
  const site = await daemon({ args: ['-r', 'external', '--disable_nd', '-d', '-j', '1s', '-C', 'mtcp:port=16162'] });
  const { agent } = await adapter(site);
  await transfer(agent, sampleBundle(Buffer.of(1), { destination: 'ipn:4294967295.4294967295.1' }));
  // An answer can be late on a busy machine, but one that dtnd cannot match is never in time.
  const count = (pattern) => site.dtnd.output.split(pattern).length - 1;
  await eventually('answers are taken', () => count('time to process 1 bundles') > count('timeout while waiting') + 1);
  expect(site.dtnd.output).not.toMatch(/err decoding|wrong bundle pack/);
});

test('the bundles of a stopped node are listed without dtnd', async () => {
  const site = await daemon();
  const { agent, stop } = await adapter(site);
  const bundles = [sampleBundle(samplePayload(5)), sampleBundle(samplePayload(5), { creationTime: 0 })];
  for (const bundle of bundles) await transfer(agent, bundle);
  await Promise.all([stop(), site.dtnd.kill()]);
  const store = await openStore(site.dir, { clock: systemClock, log: silentLogger, readOnly: true });
  onTestFinished(() => store.close());
  expect((await listBundles(store)).map(({ key }) => key)).toEqual(bundles.map(keyOf));
});

test('a daemon with another id, or without external routing, is named as such', async () => {
  const site = await daemon({ name: '7', endpoints: ['1'], args: ['--disable_nd'] });
  expect(await dtn7NodeId(site.url)).toBe('ipn:7.0');
  await expect(adapter(site)).rejects.toThrow(/is ipn:7.0, but this node is dtn:\/\/here\//);
  const { agent, log } = await adapter({ ...site, dir: tempDir() }, 'ipn:7.0');
  await eventually('it warns', () => log.lines.join().includes('-r external'));
  await transfer(agent, sampleBundle(Buffer.from('by number'), { destination: 'ipn:7.1' }));
  expect(String(await site.dtnd.receive('1'))).toBe('by number');
});
