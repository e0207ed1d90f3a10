import type { Baseline, Carrier, Copy } from './carrier.js';
import { Likelihoods } from './likelihoods.js';

/** The size of a usual contact is the mean of this many in which something crossed. */
const CONTACTS_AVERAGED = 10;

interface Knowledge {
  likelihoods: Likelihoods;
  /** One bit for each message. */
  acks: Uint32Array;
  contactBytes: number[];
  /** The messages that it has sent to each node. */
  sent: Map<number, Set<number>>;
}

function hasVisited({ trail }: Copy, { index }: Carrier): boolean {
  for (let step: Copy['trail'] | undefined = trail; step; step = step.before) if (step.node === index) return true;
  return false;
}

/**
 * MaxProp (Burgess, Gallagher, Jensen and Levine, 2006). A store is one ranked list, sent from its front and dropped from
 * its back. Young copies lead it in the order of their hops, and the rest follow by the cost of their path. ACKs flood.
 * As in The ONE, a node never sends a message to the same neighbour twice.
 */
export function maxProp(nodes: number, messages: number): Baseline {
  const all = Array.from(
    { length: nodes },
    (_, node): Knowledge => ({
      likelihoods: new Likelihoods(node, nodes),
      acks: new Uint32Array(Math.ceil(messages / 32)),
      contactBytes: [],
      sent: new Map(),
    }),
  );
  const of = ({ index }: Carrier) => all[index] as Knowledge;
  const isAcked = (node: Carrier, message: number) =>
    (((of(node).acks[message >> 5] as number) >>> (message & 31)) & 1) === 1;

  /** Copies with fewer hops than this get a head start. They fill about what a contact carries, but leave room for others. */
  function threshold(node: Carrier): number {
    const { contactBytes } = of(node);
    const usual = contactBytes.reduce((sum, bytes) => sum + bytes, 0) / Math.max(1, contactBytes.length);
    let room = Math.min(usual, node.capacity - usual);
    if (room <= 0) return 0;
    const byHops: number[] = [];
    for (const { hops, size } of node.copies.values()) byHops[hops] = (byHops[hops] ?? 0) + size;
    let hops = 0;
    while (room > 0 && hops < byHops.length) room -= byHops[hops++] ?? 0;
    return hops;
  }

  /** The first of `copies` in a node's list, or with a `side` of -1 the last. */
  function end(node: Carrier, copies: Copy[], side: 1 | -1): Copy | undefined {
    if (copies.length < 2) return copies[0];
    const [young, { likelihoods }] = [threshold(node), of(node)];
    const rank = (copy: Copy): number => (copy.hops < young ? -1 : likelihoods.costTo(copy.to));
    return copies.reduce((best, copy) =>
      side * (rank(copy) - rank(best) || copy.hops - best.hops || copy.lot - best.lot) < 0 ? copy : best,
    );
  }

  return {
    met(a, b) {
      const [ours, theirs] = [of(a), of(b)];
      ours.likelihoods.meet(b.index);
      theirs.likelihoods.meet(a.index);
      ours.likelihoods.exchange(theirs.likelihoods);
      for (const [i, bits] of ours.acks.entries()) ours.acks[i] = theirs.acks[i] = bits | (theirs.acks[i] as number);
      for (const node of [a, b])
        for (const message of node.copies.keys()) if (isAcked(node, message)) node.remove(message);
    },
    parted(a, b, bytes) {
      for (const { contactBytes } of bytes > 0 ? [of(a), of(b)] : []) {
        if (contactBytes.push(bytes) > CONTACTS_AVERAGED) contactBytes.shift();
      }
    },
    choose(from, to, lacking) {
      const sent = of(from).sent.get(to.index);
      const isNew = (copy: Copy) => !sent?.has(copy.message) && !hasVisited(copy, to) && !isAcked(to, copy.message);
      return end(from, lacking.filter(isNew), 1);
    },
    relayed(from, to, { message }) {
      const { sent } = of(from);
      sent.set(to.index, (sent.get(to.index) ?? new Set<number>()).add(message));
    },
    victim: (node, droppable) => end(node, droppable, -1),
    delivered(from, to, { message }) {
      for (const { acks } of [of(from), of(to)])
        acks[message >> 5] = (acks[message >> 5] as number) | (1 << (message & 31));
    },
  };
}
