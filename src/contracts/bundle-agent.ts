import assert from 'node:assert/strict';
import { setTimeout } from 'node:timers/promises';
import type { BundleAgent } from '../bpa/types.js';
import { BLOCK_FLAGS, BUNDLE_FLAGS, type Bundle } from '../bundle/blocks.js';
import { type Eid, nodeOf } from '../bundle/eid.js';
import { encodeBundle } from '../bundle/encode.js';
import { readExtension } from '../bundle/extensions.js';
import type { Clock } from '../common/clock.js';
import { HOUR, KIB, MIB, MINUTE } from '../common/units.js';
import {
  extensionBlock,
  fragmentOf,
  keyOf,
  outgoing,
  PEER,
  payloadOf,
  RecordingHost,
  sampleBundle,
  samplePayload,
  transfer,
} from './bundle-agent-rig.js';
import { type ContractCase, eventually } from './case.js';

/** One node's bundle agent and its applications. Each case needs a subject that holds nothing yet. */
export interface BundleAgentSubject {
  /** An endpoint of the node, at which `receive` collects. */
  endpoint: Eid;
  /** An agent that is not yet started, and its node's clock. A second call follows `stop`, and is a restart. */
  create(): Promise<{ agent: BundleAgent; clock: Clock }>;
  /** Sends a payload as an application on the node would. */
  send(destination: Eid, payload: Uint8Array): Promise<void>;
  /** Collects a payload as an application would, or resolves to undefined if none is waiting. */
  receive(): Promise<Uint8Array | undefined>;
}

/** The agent under test, with a host. */
class Node {
  agent!: BundleAgent;
  host!: RecordingHost;

  constructor(readonly subject: BundleAgentSubject) {}

  async start(): Promise<void> {
    const { agent, clock } = await this.subject.create();
    this.agent = agent;
    this.host = new RecordingHost([nodeOf(this.subject.endpoint)], clock);
    for (const bundle of await agent.start(this.host)) this.host.held.set(bundle.key, bundle);
  }

  async restart(): Promise<void> {
    await this.agent.stop();
    assert.deepEqual(this.host.faults, []);
    await this.start();
  }

  /** Resolves to the key of the bundle, which must be acknowledged. */
  async take(bundle: Bundle): Promise<string> {
    assert.equal(await transfer(this.agent, bundle), undefined);
    return keyOf(bundle);
  }

  async refuses(bundle: Bundle | Uint8Array, reason: string): Promise<void> {
    assert.equal((await transfer(this.agent, bundle))?.reason, reason);
  }

  /** The application gets this payload, and no other. */
  async deliversOnly(expected: Buffer): Promise<void> {
    let payload: Uint8Array | undefined;
    await eventually('the application has a payload', async () => (payload = await this.subject.receive()));
    assert.ok(payload && expected.equals(payload), 'the delivered payload differs');
    await eventually('nothing is held', () => this.host.held.size === 0);
    assert.equal(await this.subject.receive(), undefined);
  }
}

function check(name: string, body: (node: Node) => Promise<void>): ContractCase<BundleAgentSubject> {
  return {
    name,
    async run(subject) {
      const node = new Node(subject);
      await node.start();
      await body(node).finally(() => node.agent.stop());
      assert.deepEqual(node.host.faults, []);
    },
  };
}

const contentsOf = (bundle: Bundle) => Object.assign({}, ...bundle.blocks.map(readExtension));
const small = (fields?: Partial<Bundle>) => sampleBundle(samplePayload(100), fields);
const unknownBlock = (number: number, flags: number) =>
  ({ type: 200, number, flags, crcType: 1, data: Buffer.of(number) }) as const;

const sizeCases = [0, KIB, 300 * KIB, 3 * MIB].flatMap((size) => [
  check(`holds ${size} bytes across a restart, and forwards them`, async (node) => {
    const bundle = sampleBundle(samplePayload(size));
    const key = await node.take(bundle);
    const {
      size: encoded,
      payloadLength,
      from,
      hops,
      destination,
    } = node.host.held.get(key) ?? assert.fail('not stored');
    assert.deepEqual(
      [encoded, payloadLength, from, hops, destination],
      [encodeBundle(bundle).length, size, PEER, 1, bundle.destination],
    );
    const before = [...node.host.held];
    await node.restart();
    assert.deepEqual([...node.host.held], before);
    assert.ok(payloadOf(await outgoing(node.agent, key)).equals(payloadOf(bundle)));
    await node.refuses(bundle, 'completed');
  }),
  check(`delivers ${size} bytes once, though they come by three paths and again after a restart`, async (node) => {
    const bundle = sampleBundle(samplePayload(size), { destination: node.subject.endpoint });
    assert.equal(node.agent.hasDelivered(bundle as Omit<Bundle, 'fragment'>), false);
    const answers = await Promise.all([1, 2, 3].map(() => transfer(node.agent, bundle)));
    assert.deepEqual(answers.map((answer) => answer?.reason).sort(), ['completed', 'completed', undefined]);
    assert.deepEqual(node.host.deliveries, [keyOf(bundle)]);
    await node.restart();
    await node.deliversOnly(payloadOf(bundle));
    await node.restart();
    assert.equal(node.agent.hasDelivered(bundle as Omit<Bundle, 'fragment'>), true);
    await node.refuses(bundle, 'completed');
    assert.equal(await node.subject.receive(), undefined);
  }),
]);

/** What every bundle agent must do. The cases run in real time. */
export const bundleAgentContract: ContractCase<BundleAgentSubject>[] = [
  ...sizeCases,
  check("takes up an application's bundle, and names no previous node in it", async (node) => {
    await node.subject.send('dtn://contract-far/app', samplePayload(500));
    await eventually('the bundle is stored', () => node.host.held.size === 1);
    const [info = assert.fail()] = node.host.held.values();
    assert.deepEqual([nodeOf(info.source), info.from, info.hops], [node.host.nodeIds[0], undefined, 0]);
    const sent = await outgoing(node.agent, info.key);
    assert.deepEqual(payloadOf(sent), samplePayload(500));
    assert.equal(contentsOf(sent).previousNode, undefined);
  }),
  check('brings the previous node, hop count and age up to date, also with no creation time', async (node) => {
    for (const fields of [{}, { creationTime: 0 }]) {
      const contents = [{ previousNode: PEER }, { hopLimit: 9, hopCount: 4 }, { ageMs: MINUTE }];
      const key = await node.take(
        small({ ...fields, blocks: contents.map((content, i) => extensionBlock(i + 2, content)) }),
      );
      await setTimeout(60);
      const { ageMs, ...rest } = contentsOf(await outgoing(node.agent, key));
      assert.deepEqual(rest, { previousNode: node.host.nodeIds[0], hopLimit: 9, hopCount: 5 });
      assert.ok(ageMs >= MINUTE + 50 && ageMs < 10 * MINUTE, `the age is ${ageMs}`);
    }
  }),
  check('keeps, strips or refuses an unknown block as its flags say', async (node) => {
    const key = await node.take(small({ blocks: [unknownBlock(2, 0), unknownBlock(3, BLOCK_FLAGS.discard)] }));
    const { blocks } = await outgoing(node.agent, key);
    assert.deepEqual(
      blocks.filter(({ type }) => type === 200),
      [unknownBlock(2, 0)],
    );
    await node.refuses(small({ blocks: [unknownBlock(2, BLOCK_FLAGS.deleteBundle)] }), 'not-acceptable');
  }),
  check('delivers a bundle that is at its hop limit, but sends it no further', async (node) => {
    const blocks = [extensionBlock(2, { hopLimit: 3, hopCount: 3 })];
    await node.take(small({ blocks, destination: node.subject.endpoint }));
    await node.deliversOnly(samplePayload(100));
    const passing = small({ blocks });
    const refusal = await transfer(node.agent, passing);
    if (refusal) assert.equal(refusal.reason, 'not-acceptable');
    else assert.equal(await node.agent.prepare(keyOf(passing)), undefined);
  }),
  check('tells bundles apart by creation time and by fragment range', async (node) => {
    const first = small();
    const later = { ...first, creationTime: first.creationTime + 1 };
    const bundles = [first, later, fragmentOf(first, 0, 10), fragmentOf(first, 0, 20), fragmentOf(first, 10, 10)];
    for (const bundle of bundles) await node.take(bundle);
    assert.equal(node.host.held.size, bundles.length);
    for (const bundle of bundles)
      assert.deepEqual(payloadOf(await outgoing(node.agent, keyOf(bundle))), payloadOf(bundle));
  }),
  check('refuses garbage, bad CRCs, expired bundles and what the host has no room for', async (node) => {
    await node.refuses(samplePayload(200), 'not-acceptable');
    for (const size of [100, 200 * KIB]) {
      const bytes = Buffer.from(encodeBundle(sampleBundle(samplePayload(size))));
      await node.refuses(bytes.subarray(0, -1), 'not-acceptable');
      await node.refuses(bytes.fill(0, bytes.length - 50, bytes.length - 40), 'not-acceptable');
    }
    await node.refuses(small({ blocks: [extensionBlock(2, { ageMs: 2 * HOUR })] }), 'not-acceptable');
    node.host.room = 50;
    await node.refuses(small(), 'no-resources');
    await node.restart();
    assert.equal(node.host.held.size, 0);
  }),
  check('forgets a dropped or acknowledged bundle, and can take it again', async (node) => {
    const bundles = [small(), sampleBundle(samplePayload(200 * KIB))] as const;
    const [dropped, acknowledged] = [await node.take(bundles[0]), await node.take(bundles[1])];
    node.agent.drop(dropped, 'evicted');
    node.agent.bundleDelivered(acknowledged);
    for (const key of [dropped, acknowledged]) assert.equal(await node.agent.prepare(key), undefined);
    assert.deepEqual(node.host.removals, []);
    await node.restart();
    assert.equal(node.host.held.size, 0);
    for (const bundle of bundles)
      assert.deepEqual(payloadOf(await outgoing(node.agent, await node.take(bundle))), payloadOf(bundle));
  }),
  check('cuts fragments from a bundle and from a fragment, and keeps the original', async (node) => {
    const bundle = sampleBundle(samplePayload(600 * KIB));
    for (const key of [await node.take(bundle), await node.take(fragmentOf(bundle, 1000, 500 * KIB))]) {
      const sent = await outgoing(node.agent, key, { offset: 250_000, length: 20_000 });
      assert.deepEqual(sent.fragment, { offset: 250_000, totalLength: 600 * KIB });
      assert.deepEqual(payloadOf(sent), payloadOf(bundle).subarray(250_000, 270_000));
    }
    assert.equal(node.host.held.size, 2);
  }),
  check('reassembles overlapping fragments in any order, across a restart', async (node) => {
    const bundle = sampleBundle(samplePayload(3 * MIB), { destination: node.subject.endpoint });
    await node.take(fragmentOf(bundle, 2 * MIB, MIB));
    await node.take(fragmentOf(bundle, 0, 1000));
    await node.restart();
    assert.equal(await node.subject.receive(), undefined);
    await node.take(fragmentOf(bundle, 500, 2 * MIB));
    await node.deliversOnly(payloadOf(bundle));
    assert.deepEqual(node.host.deliveries, [keyOf(bundle)]);
    await node.refuses(fragmentOf(bundle, 0, 1000), 'completed');
  }),
  check('keeps the part that came before a cut, unless fragmentation is forbidden', async (node) => {
    const bundle = sampleBundle(samplePayload(MIB), { destination: node.subject.endpoint });
    await transfer(node.agent, sampleBundle(samplePayload(MIB), { flags: BUNDLE_FLAGS.noFragment }), 400_000);
    await transfer(node.agent, bundle, 400_000);
    await node.restart();
    const kept = 400_000 - Buffer.from(encodeBundle(bundle)).indexOf(payloadOf(bundle).subarray(0, 16));
    assert.deepEqual([...node.host.held.keys()], [keyOf(fragmentOf(bundle, 0, kept))]);
    await node.take(fragmentOf(bundle, kept, MIB - kept));
    await node.deliversOnly(payloadOf(bundle));
  }),
];
