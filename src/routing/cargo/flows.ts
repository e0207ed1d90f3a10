import type { Name } from '../name-pool.js';
import type { Amount, HeldBundle } from './held-bundle.js';

/** The whole bundles for one destination that this node has taken from others and has not yet passed on. */
export interface Flow extends Amount {
  /** When the first came, or when one last left. */
  movedAt: number;
}

/** Whether a bundle counts towards the flow to its destination. */
function isWaiting({ local, info, passedOn }: HeldBundle): boolean {
  return !local && !info.fragment && info.from !== undefined && !passedOn;
}

/** The flows through this node, by which it holds its senders back. */
export class Flows {
  private readonly byDestination = new Map<Name, Flow>();

  all(): ReadonlyMap<Name, Readonly<Flow>> {
    return this.byDestination;
  }

  add(held: HeldBundle): void {
    if (!isWaiting(held)) return;
    const { info, target } = held;
    const flow = this.byDestination.get(target) ?? { bytes: 0, count: 0, movedAt: info.receivedAt };
    flow.bytes += info.size;
    flow.count++;
    this.byDestination.set(target, flow);
  }

  /** Call it before the bundle is marked as passed on. */
  moved(held: HeldBundle, now: number): void {
    const flow = this.byDestination.get(held.target);
    if (flow) flow.movedAt = now;
    this.remove(held);
  }

  remove(held: HeldBundle): void {
    const flow = isWaiting(held) && this.byDestination.get(held.target);
    if (!flow) return;
    flow.bytes -= held.info.size;
    if (--flow.count === 0) this.byDestination.delete(held.target);
  }
}
