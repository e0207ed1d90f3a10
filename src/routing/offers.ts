import type { NodeId } from '../bundle/eid.js';
import { Heap } from '../common/heap.js';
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
/** A large store has only its best choices queued for each neighbour. The rest are found again when those are used up. */
const MAX_QUEUED = 4096;

/** The outcomes after which a bundle is considered again in the next round. */
const OPEN: ReadonlySet<Outcome> = new Set(['unconsidered', 'not-offered', 'chosen', 'cut', 'refused']);

interface Choice {
  held: HeldBundle;
  priority: number;
}

const byPriority = (a: Choice, b: Choice): number => b.priority - a.priority || a.held.order - b.held.order;

/** Determine Offers: applies the forwarding strategy for one neighbour, and queues what it chooses. */
export class Offers {
  private chosen = new Heap(byPriority);
  /** Whether some bundles are chosen but not queued. */
  private overflowed = false;

  constructor(
    private readonly router: Router,
    private readonly neighbor: Neighbor,
  ) {}

  get waiting(): boolean {
    return this.chosen.size > 0 || this.overflowed;
  }

  /**
   * Considers the whole store. What the destination declined is offered again, since it would have acknowledged a
   * bundle that it had. With `repeat`, so is everything else that was declined.
   */
  reconsider(repeat: boolean, now: number): void {
    const { nodeId } = this.neighbor;
    this.choose(now, (outcome, held) => (outcome === 'declined' ? repeat || held.node === nodeId : OPEN.has(outcome)));
  }

  /** Considers a bundle that has just been stored. */
  consider(held: HeldBundle, now: number): void {
    if (this.neighbor.decisions.outcome(held) !== 'unconsidered') return;
    const priority = this.decide(held, now);
    if (priority === undefined) return;
    if (this.chosen.size < MAX_QUEUED || priority === FIRST) this.chosen.push({ held, priority });
    else this.overflowed = true;
    this.neighbor.wake();
  }

  /** The next bundle to offer. The strategy is asked again, as other neighbours may have been served meanwhile. */
  next(now: number): HeldBundle | undefined {
    while (this.waiting) {
      if (this.chosen.size === 0) this.choose(now, (outcome) => outcome === 'chosen');
      const held = this.chosen.pop()?.held;
      if (held && this.neighbor.decisions.outcome(held) === 'chosen' && this.decide(held, now) !== undefined)
        return held;
    }
    return undefined;
  }

  close(): void {
    this.chosen = new Heap(byPriority);
    this.overflowed = false;
  }

  /** Whether the zone's part is done once this neighbour has a bundle for `node`, with no ACK to come from it. */
  endsAt(node: NodeId): boolean {
    const { nodeId, plain } = this.neighbor;
    const { routes } = this.router;
    return node === nodeId ? plain : routes.imported.get(routes.keyFor(node))?.via === nodeId;
  }

  /** Decides afresh on the bundles that are `due`, and queues the best. */
  private choose(now: number, due: (outcome: Outcome, held: HeldBundle) => boolean): void {
    const choices: Choice[] = [];
    let worst: Choice | undefined;
    const trim = (): void => {
      choices.sort(byPriority).length = MAX_QUEUED;
      worst = choices.at(-1);
    };
    for (const held of this.router.bundles.all()) {
      const priority = due(this.neighbor.decisions.outcome(held), held) ? this.decide(held, now) : undefined;
      // The store is in order of arrival, so a later bundle loses a tie.
      if (priority === undefined || (worst && priority <= worst.priority)) continue;
      if (choices.push({ held, priority }) === 2 * MAX_QUEUED) trim();
    }
    if (choices.length > MAX_QUEUED) trim();
    this.chosen = new Heap(byPriority, choices);
    this.overflowed = worst !== undefined;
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
