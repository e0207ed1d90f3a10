import { type Random, seededRandom } from '../../common/random.js';
import { EventQueue } from '../events.js';
import { Fates, type Outcome } from '../fates.js';
import { LinkModel } from '../realism.js';
import { replay, type Stage } from '../replay.js';
import type { Contact, Message, Scenario } from '../scenario.js';
import { type Setup, USUAL_COPIES } from '../setup.js';
import { type Baseline, Carrier, type Copy, firstByLot } from './carrier.js';
import { maxProp } from './maxprop.js';
import { sprayAndWait } from './spray-and-wait.js';

interface Link {
  /** The end whose turn it is comes first. */
  ends: [Carrier, Carrier];
  /** No message crosses twice in one contact, or two full stores would swap for as long as it lasts. */
  crossed: Set<number>;
  bytes: number;
  /** Ends the transfer that is under way. */
  finish: ((arrived: boolean) => void) | undefined;
}

/** Runs a baseline on the links and stores that the daemon's router gets. Its control traffic is free. */
class BaselineStage implements Stage {
  private readonly nodes: Carrier[];
  /** Each node's links, in the order in which they get their next turn. */
  private readonly links: Set<Link>[];

  constructor(
    private readonly scenario: Scenario,
    private readonly baseline: Baseline,
    private readonly world: {
      events: EventQueue;
      model: LinkModel;
      fates: Fates;
      random: Random;
      transfersPerNode: number;
    },
  ) {
    this.nodes = scenario.nodes.map((_, index) => new Carrier(index, scenario.bufferBytes));
    this.links = scenario.nodes.map(() => new Set());
  }

  create({ at, from, to, size: payload, lifetime = this.scenario.lifetime }: Message, message: number): void {
    const node = this.nodes[from] as Carrier;
    const [size, trail] = [this.world.model.stored(payload), { node: from, before: undefined }];
    const copy = { message, to, payload, size, expiresAt: at + lifetime, hops: 0, trail, lot: this.world.random() };
    if (!this.reserve(node, size)) return;
    this.store(node, copy);
    this.baseline.created?.(node, copy);
    this.wake(node);
  }

  connect({ a, b }: Contact): () => void {
    const ends: Link['ends'] = [this.nodes[a] as Carrier, this.nodes[b] as Carrier];
    const link: Link = { ends, crossed: new Set(), bytes: 0, finish: undefined };
    this.baseline.met?.(...ends);
    for (const node of ends) this.linksOf(node).add(link);
    this.start(link);
    return () => {
      for (const node of ends) this.linksOf(node).delete(link);
      this.baseline.parted?.(...ends, link.bytes);
      link.finish?.(false);
    };
  }

  private linksOf({ index }: Carrier): Set<Link> {
    return this.links[index] as Set<Link>;
  }

  private wake(node: Carrier): void {
    for (const link of [...this.linksOf(node)]) this.start(link);
  }

  private expire(node: Carrier): void {
    for (const { message, expiresAt } of node.copies.values())
      if (expiresAt <= this.world.events.now) node.remove(message);
  }

  private reserve(node: Carrier, size: number): boolean {
    if (size > node.capacity) return false;
    if (node.used + size > node.capacity) this.expire(node);
    while (node.used + size > node.capacity) {
      const victim = this.baseline.victim(
        node,
        [...node.copies.values()].filter(({ message }) => !node.moving.has(message)),
      );
      if (!victim) return false;
      node.remove(victim.message);
      this.world.fates.evicted(victim.message);
    }
    node.used += size;
    return true;
  }

  private store(node: Carrier, copy: Copy): void {
    node.copies.set(copy.message, copy);
    this.world.fates.stored(copy.message);
  }

  private start(link: Link): void {
    const [a, b] = link.ends;
    if (link.finish || Math.max(a.transfers, b.transfers) >= this.world.transfersPerNode) return;
    const { now } = this.world.events;
    const ways = [
      [a, b],
      [b, a],
    ].map((ends) => {
      const [from, to] = ends as Link['ends'];
      const lacking: Copy[] = [];
      for (const copy of from.copies.values()) {
        const { message } = copy;
        if (!to.knows(message) && !link.crossed.has(message) && !from.moving.has(message) && copy.expiresAt > now)
          lacking.push(copy);
      }
      return { from, to, lacking };
    });
    for (const { from, to, lacking } of ways) {
      const mail = firstByLot(lacking.filter((copy) => copy.to === to.index));
      if (!mail) continue;
      this.send(link, from, to, mail);
      return;
    }
    for (const { from, to, lacking } of ways) {
      const copy = this.baseline.choose(from, to, lacking);
      if (!copy || !this.reserve(to, copy.size)) continue;
      this.send(link, from, to, copy);
      return;
    }
  }

  private send(link: Link, from: Carrier, to: Carrier, copy: Copy): void {
    const { events, model } = this.world;
    const finish = (arrived: boolean): void => {
      link.finish = undefined;
      for (const node of [from, to]) {
        node.transfers--;
        node.moving.delete(copy.message);
      }
      if (arrived && copy.expiresAt > events.now) this.arrive(link, from, to, copy);
      else if (copy.to !== to.index) to.used -= copy.size;
      for (const node of [from, to]) this.wake(node);
    };
    link.finish = finish;
    link.ends = [to, from];
    link.crossed.add(copy.message);
    for (const node of [from, to]) {
      node.transfers++;
      node.moving.add(copy.message);
      this.linksOf(node).delete(link);
      this.linksOf(node).add(link);
    }
    events.at(events.now + model.transferTime(copy.payload), () => link.finish === finish && finish(true));
  }

  private arrive(link: Link, from: Carrier, to: Carrier, sent: Copy): void {
    const { events, fates, random } = this.world;
    const copy = { ...sent, lot: random(), hops: sent.hops + 1, trail: { node: to.index, before: sent.trail } };
    link.bytes += copy.size;
    fates.transferred(copy.message);
    if (copy.to !== to.index) {
      this.store(to, copy);
      this.baseline.relayed?.(from, to, copy);
      return;
    }
    to.delivered.add(copy.message);
    from.remove(copy.message);
    fates.delivered(copy.message, copy.trail, events.now);
    this.baseline.delivered?.(from, to, copy);
  }
}

export function runBaseline(scenario: Scenario, setup: Setup, progress?: (fraction: number) => void): Outcome {
  const { length } = scenario.nodes;
  const baseline =
    setup.baseline === 'maxprop'
      ? maxProp(length, scenario.messages.length)
      : sprayAndWait(length, setup.copies ?? USUAL_COPIES);
  const [events, model, fates] = [
    new EventQueue(),
    new LinkModel(scenario.linkBytesPerSecond, setup),
    new Fates(scenario),
  ];
  const transfersPerNode = setup.parallel ? Number.POSITIVE_INFINITY : 1;
  const stage = new BaselineStage(scenario, baseline, {
    events,
    model,
    fates,
    random: seededRandom(setup.seed),
    transfersPerNode,
  });
  replay(scenario, events, model.untilLink + model.untilSession, stage, progress);
  return fates.outcome(setup.fates);
}
