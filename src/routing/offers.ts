import type { NodeId } from '../bundle/eid.js';
import { Choices } from './choices.js';
import type { Outcome } from './decisions.js';
import type { HeldBundle } from './held.js';
import type { Neighbor } from './neighbor.js';
import type { Router } from './router.js';
import { copiesOf } from './spread.js';
import type { Candidate, Verdict } from './strategies.js';

const DESTINATION: Verdict = { offer: true, rule: 'the peer is the destination' };
const NEXT_HOP: Verdict = { offer: true, rule: 'the peer is the next hop of an imported route' };
const PLAIN: Verdict = { offer: false, rule: 'the peer does not speak PRoPHET and is not the destination' };
const FIRST = Number.MAX_VALUE;

/** The outcomes after which a bundle is considered again in the next round. */
const OPEN: ReadonlySet<Outcome> = new Set(['unconsidered', 'not-offered', 'chosen', 'cut', 'refused']);

/** Determine Offers: applies the forwarding strategy for one neighbour, and queues what it chooses. */
export class Offers {
  private readonly chosen: Choices;

  constructor(
    private readonly router: Router,
    private readonly neighbor: Neighbor,
  ) {
    this.chosen = new Choices(router.bundles);
  }

  get waiting(): boolean {
    return this.chosen.waiting;
  }

  /**
   * Considers the whole store. What the destination declined is offered again, since it would have acknowledged a
   * bundle that it had. With `repeat`, so is everything else that was declined.
   */
  reconsider(repeat: boolean, now: number): void {
    const { decisions, nodeId } = this.neighbor;
    this.chosen.replace((held) => {
      const outcome = decisions.outcome(held);
      const due = outcome === 'declined' ? repeat || held.node === nodeId : OPEN.has(outcome);
      return due ? this.decide(held, now) : undefined;
    });
  }

  /** Considers a bundle that has just been stored. */
  consider(held: HeldBundle, now: number): void {
    if (this.neighbor.decisions.outcome(held) !== 'unconsidered') return;
    const priority = this.decide(held, now);
    if (priority === undefined) return;
    this.chosen.add(held, priority, priority === FIRST);
    this.neighbor.wake();
  }

  /** The next bundle to offer. The strategy is asked again, as other neighbours may have been served meanwhile. */
  next(now: number): HeldBundle | undefined {
    const stillChosen = (held: HeldBundle): number | undefined =>
      this.neighbor.decisions.outcome(held) === 'chosen' ? this.decide(held, now) : undefined;
    while (this.waiting) {
      const held = this.chosen.take(stillChosen);
      if (held && stillChosen(held) !== undefined) return held;
    }
    return undefined;
  }

  close(): void {
    this.chosen.clear();
  }

  /**
   * Whether the zone's part is done once this neighbour has a bundle for `node`. Never for one that speaks PRoPHET:
   * it would hear the ACK, and drop the bundle.
   */
  endsAt(node: NodeId): boolean {
    const { nodeId, plain } = this.neighbor;
    const { routes } = this.router;
    return plain && (node === nodeId || routes.imported.get(routes.keyFor(node))?.via === nodeId);
  }

  /** Records the verdict, and returns the priority of a bundle that is to be offered. */
  private decide(held: HeldBundle, now: number): number | undefined {
    if (held.local || held.state !== 'stored') return undefined;
    const { routes, strategy, parameters, ownTotal } = this.router;
    const { nodeId, table, decisions, plain } = this.neighbor;
    const { info, node, target } = held;
    const key = routes.isDirect(target) ? undefined : routes.keyFor(node);
    const candidate: Candidate = {
      own: routes.towards(target, now),
      peer: node === nodeId ? 1 : key ? table.get(key) : table.of(target),
      ownTotal,
      peerTotal: table.total,
      forwards: held.forwards + held.pending,
      copies: copiesOf(held) + held.pending,
      bestP: held.bestP,
      hops: info.hops,
      size: info.size,
      age: (now - info.bornAt) / info.lifetime,
    };
    let verdict: Verdict;
    if (node === nodeId) verdict = DESTINATION;
    else if (key && routes.imported.get(key)?.via === nodeId) verdict = NEXT_HOP;
    else verdict = plain ? PLAIN : strategy.decide(candidate, parameters);
    decisions.record(held, verdict.offer ? 'chosen' : 'not-offered', verdict.rule, candidate.own, candidate.peer);
    if (!verdict.offer) return undefined;
    return verdict === DESTINATION || verdict === NEXT_HOP ? FIRST : (strategy.priority?.(candidate) ?? 0);
  }
}
