import { Heap } from '../../common/heap.js';

/** How likely a node is to meet each other node next. It is never changed, so all who have heard it can share it. */
interface Vector {
  meetings: number;
  chances: [node: number, chance: number][];
}

/** A node that has met this many others since has a chance below any rounding error, and is left out. */
const REMEMBERED = 50;

/** What one MaxProp node knows of who meets whom. */
export class Likelihoods {
  private readonly vectors: (Vector | undefined)[];
  private costs: Float64Array | undefined;

  constructor(
    private readonly self: number,
    nodes: number,
  ) {
    this.vectors = Array.from({ length: nodes });
  }

  /** Incremental averaging: the node that is met gets 1 more, and all are scaled to add up to 1 again. */
  meet(peer: number): void {
    const { meetings = 0, chances = [] } = this.vectors[this.self] ?? {};
    const others = chances.filter(([node]) => node !== peer).slice(0, REMEMBERED - 1);
    const raised: Vector['chances'] = [[peer, 1 + (chances.find(([node]) => node === peer)?.[1] ?? 0)], ...others];
    const total = raised.reduce((sum, [, chance]) => sum + chance, 0);
    this.vectors[this.self] = {
      meetings: meetings + 1,
      chances: raised.map(([node, chance]) => [node, chance / total]),
    };
  }

  /** Both end up with the newer of each vector. */
  exchange(other: Likelihoods): void {
    for (const [node, ours] of this.vectors.entries()) {
      const theirs = other.vectors[node];
      this.vectors[node] = other.vectors[node] = (theirs?.meetings ?? 0) > (ours?.meetings ?? 0) ? theirs : ours;
    }
    this.costs = other.costs = undefined;
  }

  /** The least sum, over the links of a path, of the chance that each does not come about. */
  costTo(destination: number): number {
    this.costs ??= this.search();
    return this.costs[destination] as number;
  }

  private search(): Float64Array {
    const costs = new Float64Array(this.vectors.length).fill(Number.MAX_VALUE);
    const frontier = new Heap<[node: number, cost: number]>((a, b) => a[1] - b[1], [[this.self, 0]]);
    costs[this.self] = 0;
    for (let next = frontier.pop(); next; next = frontier.pop()) {
      const [node, cost] = next;
      if (cost > (costs[node] as number)) continue;
      for (const [peer, chance] of this.vectors[node]?.chances ?? []) {
        if (cost + 1 - chance >= (costs[peer] as number)) continue;
        costs[peer] = cost + 1 - chance;
        frontier.push([peer, costs[peer] as number]);
      }
    }
    return costs;
  }
}
