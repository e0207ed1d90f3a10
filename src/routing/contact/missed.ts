import type { NodeId } from '../../bundle/eid.js';
import { RecentMap } from '../../common/recent.js';
import type { Routes } from '../beliefs/routes.js';
import type { Budget } from './budget.js';

/** What this node would like one neighbour to offer again: it was evicted here, passed over, or never came. */
export class Missed {
  /** For each destination, the smallest length and the earliest eviction. */
  private readonly byDestination = new RecentMap<NodeId, { length: number; eviction: number }>(1024);

  get any(): boolean {
    return this.byDestination.size > 0;
  }

  add(node: NodeId, length: number, eviction: number): void {
    const others = this.byDestination.get(node) ?? { length, eviction };
    this.byDestination.set(node, {
      length: Math.min(length, others.length),
      eviction: Math.min(eviction, others.eviction),
    });
  }

  /** Whether there is room for any of it now. If so, all of it counts as asked for. */
  takeIfRoom(budget: Budget, routes: Pick<Routes, 'endsHere'>): boolean {
    const worthIt = [...this.byDestination].some(
      ([node, { length, eviction }]) =>
        routes.endsHere(node) || budget.allowsTransit(node, length, { serial: eviction, lasting: true }),
    );
    if (worthIt) this.byDestination.clear();
    return worthIt;
  }
}
