import { expect, onTestFinished, test } from 'vitest';
import { EmbeddedAgent } from '../../../src/bpa/embedded/agent.js';
import { BUNDLE_FLAGS } from '../../../src/bundle/blocks.js';
import { canonicalEid, nodeIdOf, parseNodeId } from '../../../src/bundle/eid.js';
import { mayFragment } from '../../../src/bundle/fragment.js';
import { HOUR } from '../../../src/common/units.js';
import { outgoing, RecordingHost, sampleBundle, transfer } from '../../../src/contracts/bundle-agent-rig.js';
import { collect, HERE, INBOX, startEmbedded } from '../../support/embedded.js';
import { tempDir } from '../../support/files.js';
import { testStore } from '../../support/store.js';

const lifetime = HOUR;
const HI = Buffer.from('hi');
const LOCAL = 'ipn:4294967295.5';

async function startWithoutIpn(dir = tempDir()) {
  const store = await testStore(dir);
  const agent = new EmbeddedAgent(store, { statusReports: true });
  const host = new RecordingHost([HERE], store.clock);
  onTestFinished(() => agent.stop());
  await agent.start(host);
  return { agent, host, stop: () => agent.stop().then(() => store.close()) };
}

test('the short LocalNode form is read, and the text in bundle ids stays as it was', () => {
  const texts = ['ipn:!.5', LOCAL, 'ipn:0.5', 'ipn:0.0.0', 'ipn:1.!.5', 'ipn:!.1.5', 'ipn:!5.5'];
  expect(texts.map(canonicalEid)).toEqual([LOCAL, LOCAL, 'ipn:0.5', 'ipn:0.0', undefined, undefined, undefined]);
});

test('neither special node is a node id, though the same numbers under another allocator are', () => {
  for (const text of ['ipn:0.0', 'ipn:0.0.0', 'ipn:!.0', 'ipn:4294967295.0']) {
    expect(nodeIdOf(text)).toBeUndefined();
    expect(() => parseNodeId(text)).toThrow(/not a node id: it stands for/);
  }
  for (const text of ['ipn:1.0.0', 'ipn:1.4294967295.0']) expect(parseNodeId(text)).toBe(text);
});

test('ipn node 0 is the null endpoint', async () => {
  const { agent } = await startEmbedded(tempDir());
  for (const to of ['ipn:0.0', 'ipn:0.7'])
    await expect(agent.send(to, HI, { lifetime })).rejects.toThrow(/nothing can be/);
  const { key } = await agent.send('ipn:9.1', HI, { lifetime, reportTo: 'ipn:0.7' });
  expect((await outgoing(agent, key)).reportTo).toBe('dtn:none');
  expect(mayFragment(sampleBundle(HI, { source: 'ipn:0.0' }))).toBe(false);
});

const flags = BUNDLE_FLAGS.reception | BUNDLE_FLAGS.delivery | BUNDLE_FLAGS.deletion;

test.each([
  { destination: LOCAL, reportTo: LOCAL },
  { destination: 'ipn:0.0' },
  { destination: 'dtn:none' },
  { source: LOCAL, reportTo: 'dtn://far/' },
  { source: LOCAL, destination: INBOX },
])("a peer's bundle with %j is refused, and nothing is reported", async (fields) => {
  const { agent, host } = await startWithoutIpn();
  expect((await transfer(agent, sampleBundle(HI, { flags, ...fields })))?.reason).toBe('not-acceptable');
  await agent.stop();
  expect(host.held.size).toBe(0);
});

test.each([{ reportTo: LOCAL }, { reportTo: 'ipn:0.3' }, { source: 'ipn:0.0', reportTo: 'dtn://far/' }])(
  "a peer's bundle with %j is delivered, and nothing is reported",
  async (fields) => {
    const { agent, host } = await startWithoutIpn();
    await transfer(agent, sampleBundle(HI, { flags, destination: INBOX, ...fields }));
    expect(await collect(agent)).toEqual(HI);
    await agent.stop();
    expect(host.held.size).toBe(0);
  },
);

test('on a node with an ipn id, LocalNode stands for that id', async () => {
  const { agent } = await startEmbedded(tempDir());
  expect((await agent.send('ipn:!.5', HI, { lifetime })).destination).toBe('ipn:7.5');
  expect(await collect(agent, 'ipn:!.5')).toEqual(HI);
  const { key } = await agent.send('ipn:9.1', HI, { lifetime, source: 'ipn:!.2', reportTo: LOCAL });
  expect(await outgoing(agent, key)).toMatchObject({ source: 'ipn:7.2', reportTo: 'ipn:7.5' });
});

test('on a node with no ipn id, LocalNode works within the node and never leaves it', async () => {
  const { agent } = await startWithoutIpn();
  const { key, destination } = await agent.send('ipn:!.5', HI, { lifetime, source: 'ipn:!.6', reports: ['delivery'] });
  expect([destination, await agent.prepare(key)]).toEqual([LOCAL, undefined]);
  expect(await collect(agent, 'ipn:!.5')).toEqual(HI);
  expect((await agent.receive('ipn:!.6')).bundle.source).toBe(HERE);
  for (const [to, options] of [
    ['ipn:9.1', { source: LOCAL, reportTo: INBOX }],
    ['ipn:9.1', { reportTo: LOCAL }],
    [INBOX, { source: LOCAL, reportTo: 'ipn:9.1' }],
  ]) {
    await expect(agent.send(to, HI, { lifetime, ...options })).rejects.toThrow(/no meaning at ipn:9.1/);
  }
});

test('a bundle for LocalNode can still be collected once the node has gained an ipn id', async () => {
  const dir = tempDir();
  const before = await startWithoutIpn(dir);
  await before.agent.send('ipn:!.5', HI, { lifetime });
  await before.stop();
  expect(await collect((await startEmbedded(dir)).agent, 'ipn:!.5')).toEqual(HI);
});
