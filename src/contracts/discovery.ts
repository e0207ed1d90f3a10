import assert from 'node:assert/strict';
import { systemClock } from '../common/clock.js';
import { silentLogger } from '../common/log.js';
import type { Discovery, DiscoveryHost, Sighting } from '../discovery/types.js';
import { type ContractCase, eventually } from './case.js';

type Node = Pick<DiscoveryHost, 'nodeId' | 'ports'>;

export interface DiscoverySubject {
  /** A new source for `node`, on the same network as the others. A source that is configured takes `peers`. */
  create(node: Node, peers: readonly Node[]): Discovery | Promise<Discovery>;
  /** False for a source that is configured, and so cannot tell when a neighbour leaves or changes. */
  live: boolean;
  /** Milliseconds in which the source goes through a few of its periods. */
  settleTime: number;
}

const A: Node = { nodeId: 'dtn://contract-a/', ports: { prophet: 40_001, tcpcl: 40_002, quiccl: 40_003 } };
const B: Node = { nodeId: 'ipn:977.0', ports: { prophet: 40_011, tcpcl: 40_012 } };
const C: Node = { nodeId: 'dtn://contract-c/', ports: { prophet: 40_021, quiccl: 40_023 } };

/** A source under test, which notes each breach of the rules that hold at all times. */
class Observer {
  readonly current = new Map<string, Sighting>();
  readonly breaches: string[] = [];
  events = 0;
  private stopped = false;

  constructor(
    private readonly node: Node,
    readonly source: Discovery,
  ) {}

  start(): Promise<void> {
    const event = (appears: boolean) => (sighting: Sighting) => {
      const { key, nodeId } = sighting;
      this.events++;
      if (this.stopped) this.breaches.push(`an event for ${key} after stop`);
      if (nodeId === this.node.nodeId) this.breaches.push('a sighting of the node itself');
      if (this.current.has(key) === appears) this.breaches.push(`${appears ? 'New' : 'Gone'} out of turn for ${key}`);
      if (appears) this.current.set(key, sighting);
      else this.current.delete(key);
    };
    const host = { ...this.node, clock: systemClock, log: silentLogger };
    return this.source.start({ ...host, newNeighbor: event(true), neighborGone: event(false) });
  }

  async stop(): Promise<void> {
    await this.source.stop();
    this.stopped = true;
  }

  of({ ports }: Node): Sighting[] {
    return [...this.current.values()].filter((sighting) => sighting.ports.prophet === ports.prophet);
  }

  sees(node: Node): Promise<void> {
    return eventually(`${this.node.nodeId} sees ${node.nodeId}`, () => this.of(node).length > 0);
  }
}

interface Scene {
  start(node: Node, ...peers: Node[]): Promise<Observer>;
  settle(): Promise<void>;
  live: boolean;
}

function check(name: string, body: (scene: Scene) => Promise<void>): ContractCase<DiscoverySubject> {
  return {
    name,
    async run(subject) {
      const observers: Observer[] = [];
      const start = async (node: Node, ...peers: Node[]): Promise<Observer> => {
        const observer = new Observer(node, await subject.create(node, peers));
        observers.push(observer);
        await observer.start();
        return observer;
      };
      const settle = (): Promise<void> => new Promise((resolve) => setTimeout(resolve, subject.settleTime));
      try {
        await body({ start, settle, live: subject.live });
      } finally {
        await Promise.all(observers.map((observer) => observer.stop()));
      }
      const breaches = observers.flatMap((observer) => observer.breaches);
      assert.deepEqual(breaches, []);
    },
  };
}

/** What every `Discovery` must do. Run the cases one at a time, on a network with no other nodes. */
export const discoveryContract: readonly ContractCase<DiscoverySubject>[] = [
  check('starts alone, describes itself in one line and reports nobody', async ({ start, settle }) => {
    const a = await start(A, A);
    await settle();
    assert.match(a.source.name, /^\S+$/);
    assert.match(a.source.describe(), /^.+$/);
    assert.equal(a.events, 0);
  }),

  check('three nodes see each other, with their ids and ports', async ({ start }) => {
    const nodes = [A, B, C];
    const observers = await Promise.all(nodes.map((node) => start(node, ...nodes)));
    for (const [i, observer] of observers.entries()) {
      for (const peer of nodes.toSpliced(i, 1)) {
        await observer.sees(peer);
        for (const { nodeId = peer.nodeId, ports, host } of observer.of(peer)) {
          assert.deepEqual({ nodeId, ports: { ...ports } }, peer);
          assert.match(host, /^fe80:/i.test(host) ? /%./ : /^\S+$/);
        }
      }
    }
  }),

  check('a neighbour that stays is reported once, and not again as a plain node', async ({ start, settle }) => {
    const a = await start(A, B);
    await start(B, A);
    await a.sees(B);
    await settle();
    assert.equal(a.events, a.of(B).length);
  }),

  check('a neighbour that leaves and returns with other ports is gone, then new', async ({ start, settle, live }) => {
    const a = await start(A, B);
    const b = await start(B, A);
    await a.sees(B);
    await b.stop();
    if (!live) {
      await settle();
      assert.notEqual(a.of(B).length, 0, 'a configured peer must stay, so that it is dialled again');
      return;
    }
    await eventually('the neighbour is gone', () => a.current.size === 0);
    const moved = { ...B, ports: { prophet: 40_031, tcpcl: 40_032 } };
    await start(moved, A);
    await a.sees(moved);
    assert.deepEqual(a.of(B), []);
  }),

  check('reports nothing after stop, which may be called twice', async ({ start, settle }) => {
    const a = await start(A, B, C);
    const b = await start(B, A);
    await a.sees(B);
    await a.stop();
    const events = a.events;
    await b.stop();
    await start(C, A);
    await settle();
    await a.stop();
    assert.equal(a.events, events);
  }),
];
