import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { NodeId } from '../bundle/eid.js';
import { type ClaSession, type ConvergenceLayer, REFUSAL_REASONS } from '../cla/types.js';
import { KIB, MIB } from '../common/units.js';
import { type ContractCase, eventually } from './case.js';
import { ClaNode, gate, streamed, whole } from './cla-node.js';

/** Makes a layer that is not yet started, and that the others can reach at 127.0.0.1 on the port that it picks. */
export type ClaSubject = (nodeId: NodeId) => ConvergenceLayer | Promise<ConvergenceLayer>;

/**
 * What a protocol may lack: a stated limit on size, refusal reasons beyond the first four, or any answer at all. One
 * without answers also has no node ids, and carries bundles one way.
 */
export type Feature = 'mru' | 'reasons' | 'answers';

/** `a` has dialled `b`. `ab` is the session at `a`, and `ba` the one at `b`. */
interface Pair {
  a: ClaNode;
  b: ClaNode;
  ab: ClaSession;
  ba: ClaSession;
  has(feature: Feature): boolean;
}

const ACKNOWLEDGED = { outcome: 'acknowledged' };
const B_MRU = 80 * MIB;

type Case = [name: string, run: (pair: Pair) => Promise<void>, needs?: Feature];

const check = (...parts: Case): Case => parts;

function contractCase([name, run]: Case, lacks: readonly Feature[]): ContractCase<ClaSubject> {
  return {
    name,
    async run(create) {
      const a = new ClaNode('dtn://a/', await create('dtn://a/'));
      const b = new ClaNode('ipn:2.0', await create('ipn:2.0'));
      b.transferMru = B_MRU;
      try {
        await a.start();
        await b.start();
        const ab = await a.layer.dial(b.address, { peer: b.nodeId });
        await eventually('the listener has its session', () => b.sessions.length === 1);
        await run({ a, b, ab, ba: b.sessions[0] as ClaSession, has: (feature) => !lacks.includes(feature) });
      } finally {
        await Promise.all([a.layer.stop(), b.layer.stop()]);
      }
      assert.deepEqual([...a.faults, ...b.faults], []);
    },
  };
}

/** Layers with several streams may deliver in any order. */
function assertHolds(node: ClaNode, expected: Buffer[]): void {
  const held = node.bundles.toSorted(Buffer.compare);
  assert.equal(held.length, expected.length, 'the number of bundles');
  const same = expected.toSorted(Buffer.compare).every((bundle, i) => held[i]?.equals(bundle));
  assert.ok(same, 'the bundles arrive unchanged');
}

async function assertCarries(session: ClaSession): Promise<void> {
  assert.deepEqual(await session.send(whole(randomBytes(100))), ACKNOWLEDGED);
}

const CASES: Case[] = [
  check('both ends learn who the peer is and what it takes', async ({ a, b, ab, ba, has }) => {
    assert.deepEqual(a.sessions, [ab]);
    assert.deepEqual([ab.cla, ab.peer, ab.active], [a.layer.name, b.nodeId, true]);
    if (has('mru')) assert.equal(ab.transferMru, B_MRU);
    if (has('answers')) assert.equal(ba.peer, a.nodeId);
    assert.deepEqual([ba.cla, ba.active, ab.remote], [b.layer.name, false, b.address]);
  }),

  check('bundles of any size cross both ways at once, from buffers and from streams', async ({ a, b, ab, ba, has }) => {
    const sizes = [1, 1200, 64 * KIB, 128 * KIB - 1, 128 * KIB, 128 * KIB + 1, 256 * KIB, 3 * MIB + 7];
    const bundles = sizes.map((size) => randomBytes(size));
    const sent = bundles.flatMap((bytes) => [ab.send(whole(bytes)), (has('answers') ? ba : ab).send(streamed(bytes))]);
    for (const result of await Promise.all(sent)) assert.deepEqual(result, ACKNOWLEDGED);
    assertHolds(a, has('answers') ? bundles : []);
    assertHolds(b, has('answers') ? bundles : [...bundles, ...bundles]);
  }),

  check('many bundles are in flight, and none is acknowledged before it is stored', async ({ b, ab, ba, has }) => {
    const disk = gate();
    b.onEnd = () => disk.opened;
    const bundles = Array.from({ length: has('answers') ? 3000 : 100 }, () => randomBytes(200));
    let settled = 0;
    const sent = bundles.map((bytes) => ab.send(whole(bytes)).finally(() => settled++));
    await eventually('many bundles wait for the disk', () => b.counts.opened >= (has('answers') ? 50 : 10));
    await sleep(50);
    assert.deepEqual([settled, b.sessions.some(({ receiving }) => receiving)], [0, true]);
    disk.open();
    for (const result of await Promise.all(sent)) assert.deepEqual(result, ACKNOWLEDGED);
    assertHolds(b, bundles);
    assert.equal(ba.receiving, false);
  }),

  check(
    'each answer reaches its own bundle when the store finishes out of order',
    async ({ b, ab }) => {
      b.onEnd = ({ length }) => sleep(20 - length, length % 2 ? { reason: 'completed', detail: 'held' } : undefined);
      const results = await Promise.all(Array.from({ length: 20 }, (_, i) => ab.send(whole(randomBytes(i + 1)))));
      for (const [i, { outcome }] of results.entries()) assert.equal(outcome, i % 2 ? 'acknowledged' : 'refused');
    },
    'answers',
  ),

  check(
    'a refusal at the start gives its reason, and the session goes on',
    async ({ b, ab, has }) => {
      for (const reason of REFUSAL_REASONS.slice(0, has('reasons') ? undefined : 4)) {
        b.onReceive = () => ({ reason, detail: 'no' });
        assert.deepEqual(await ab.send(whole(randomBytes(300 * KIB))), { outcome: 'refused', reason });
      }
      b.onReceive = () => undefined;
      await assertCarries(ab);
    },
    'answers',
  ),

  check(
    'a refusal in mid-transfer stops it, aborts the sink and closes the source',
    async ({ b, ab }) => {
      b.onWrite = async (received) => (received > 200 * KIB ? { reason: 'no-resources', detail: 'full' } : undefined);
      const bundle = streamed(Buffer.alloc(B_MRU));
      assert.deepEqual(await ab.send(bundle), { outcome: 'refused', reason: 'no-resources' });
      await eventually('the source is closed', () => bundle.source.closed);
      assert.ok(bundle.source.read < bundle.length, 'the rest is not read');
      assert.equal(b.counts.aborted, 1);
      await assertCarries(ab);
    },
    'answers',
  ),

  check(
    "a bundle above the peer's limit is refused unread",
    async ({ b, ab }) => {
      const bundle = streamed(Buffer.alloc(B_MRU + 1));
      assert.equal((await ab.send(bundle)).outcome, 'refused');
      assert.deepEqual([bundle.source.read, b.counts.opened], [0, 0]);
    },
    'mru',
  ),

  check(
    'a stalled sink holds the sender back, and a cut reports what was confirmed',
    async ({ b, ab, ba }) => {
      const disk = gate();
      b.onWrite = (received) => (received > MIB ? disk.opened : undefined);
      const bundle = streamed(Buffer.alloc(B_MRU));
      const sent = ab.send(bundle);
      await eventually('the sink stalls', () => b.counts.bytes > MIB);
      // The confirmations so far were sent before this bundle, whose own answer may wait behind the stall.
      const heard = ab.lastHeard;
      void ba.send(whole(randomBytes(1)));
      await eventually('the sender hears more', () => ab.lastHeard > heard);
      await sleep(200);
      assert.ok(bundle.source.read < B_MRU / 2, `${bundle.source.read} bytes were read ahead`);
      ba.destroy('the link is down');
      disk.open();
      const result = await sent;
      assert.ok(result.outcome === 'cut' && result.acknowledged > 0 && result.acknowledged <= b.counts.bytes);
      assert.equal(await ba.closed, 'the link is down');
      await ab.closed;
      await eventually('the sink and the source are released', () => b.counts.aborted === 1 && bundle.source.closed);
      assert.deepEqual(await ab.send(whole(randomBytes(1))), { outcome: 'cut', acknowledged: 0 });
    },
    'answers',
  ),

  check('a cut just before the last acknowledgement is no success', async ({ b, ab, ba }) => {
    b.onEnd = () => void ba.destroy('the power is off');
    assert.deepEqual(await ab.send(whole(randomBytes(500))), { outcome: 'cut', acknowledged: 0 });
  }),

  ...[100, MIB].flatMap((size) =>
    ['throws at its end', 'comes up short'].map((fault) =>
      check(`a source of ${size} bytes that ${fault} is never completed`, async ({ b, ab }) => {
        const sound = randomBytes(50);
        const bundle = streamed(randomBytes(size), () => assert.equal(fault, 'comes up short'));
        if (fault === 'comes up short') bundle.length++;
        const [before, damaged] = await Promise.all([ab.send(whole(sound)), ab.send(bundle)]);
        assert.deepEqual([before, damaged.outcome], [ACKNOWLEDGED, 'cut']);
        await eventually('no sink is left open', () => b.counts.opened === b.counts.aborted + 1);
        assertHolds(b, [sound]);
      }),
    ),
  ),

  check(
    'close lets transfers under way finish in both directions',
    async ({ a, b, ab, ba }) => {
      const disk = gate();
      a.onWrite = b.onWrite = () => disk.opened;
      const sent = [ab.send(streamed(randomBytes(MIB))), ba.send(streamed(randomBytes(MIB)))];
      await eventually('both transfers have begun', () => ab.receiving && ba.receiving);
      const closed = ab.close();
      assert.equal((await ab.send(whole(randomBytes(1)))).outcome, 'cut');
      disk.open();
      assert.deepEqual(await Promise.all(sent), [ACKNOWLEDGED, ACKNOWLEDGED]);
      await Promise.all([closed, ba.closed]);
    },
    'answers',
  ),

  check('a dial fails if it finds another node, or is cancelled', async ({ a, b, has }) => {
    if (has('answers')) await assert.rejects(a.layer.dial(b.address, { peer: 'dtn://other/' }), /dtn:\/\/other\//);
    await assert.rejects(a.layer.dial(b.address, { peer: b.nodeId, signal: AbortSignal.abort() }));
    const late = new AbortController();
    const dialled = a.layer.dial(b.address, { peer: b.nodeId, signal: late.signal });
    late.abort();
    await assert.rejects(dialled);
    assert.equal(a.sessions.length, 1);
  }),

  check('sessions to one peer are independent', async ({ a, b, ab }) => {
    const second = await a.layer.dial(b.address, { peer: b.nodeId });
    ab.destroy('one is enough');
    await assertCarries(second);
  }),

  check('stop ends every session, and nothing can be dialled after it', async ({ a, b, ab, ba }) => {
    await b.layer.stop();
    await Promise.all([ab.closed, ba.closed]);
    await assert.rejects(a.layer.dial(b.address, { peer: b.nodeId }));
    await assert.rejects(b.layer.dial(a.address, { peer: a.nodeId }));
  }),
];

/** The contract, as far as a protocol that lacks these features allows. */
export function claContractWithout(...lacks: Feature[]): ContractCase<ClaSubject>[] {
  return CASES.filter(([, , needs]) => !needs || !lacks.includes(needs)).map((one) => contractCase(one, lacks));
}

/** What every convergence layer must do. */
export const claContract = claContractWithout();
