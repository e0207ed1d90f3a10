import { mayTravel } from '../bundle/eid.js';
import { wholeKey } from '../bundle/info.js';
import { MINUTE } from '../common/units.js';
import { Choices } from './choices.js';
import { HAS_HAD_IT, type Outcome } from './decisions.js';
import type { HeldBundle } from './held.js';
import type { Neighbor, Unlinked } from './neighbor.js';
import type { Router } from './router.js';
import { copiesOf } from './spread.js';
import type { Candidate, Verdict } from './strategies.js';

const DESTINATION: Verdict = { offer: true, rule: 'the peer is the destination' };
const NEXT_HOP: Verdict = { offer: true, rule: 'the peer is the next hop of an imported route' };
const PLAIN: Verdict = { offer: false, rule: 'the peer has no PRoPHET link and is not the destination' };
const REPLACEMENT: Verdict = { offer: true, rule: 'the peer took it before, and may have had to drop it' };
const STAYS: Verdict = { offer: false, rule: 'a null or LocalNode endpoint does not leave the node' };
const CAME_FROM: Verdict = { offer: false, rule: 'it came from this peer' };
const FROM_OUTSIDE: Verdict = {
  offer: false,
  rule: 'it came in by the route that it fits, and the peer does not know its destination',
};
const HANDED_OVER: Verdict = { offer: false, rule: 'the peer has taken it already' };
const IN_PART: Verdict = {
  offer: false,
  rule: 'a peer with no PRoPHET link gets a bundle once its fragments are joined',
};
/** A neighbour that turned a bundle down for good may have got it damaged, or have been set up wrongly. */
const REJECTION_LASTS = 10 * MINUTE;
const FIRST = Number.MAX_VALUE;

/** Whether a rule that kept a bundle back is the strategy's, and so a matter of predictabilities. */
export function isOfStrategy(rule: string | null): boolean {
  return ![PLAIN, STAYS, CAME_FROM, FROM_OUTSIDE, IN_PART].some((verdict) => verdict.rule === rule);
}

/** The outcomes after which a bundle is considered again in the next round. */
const OPEN: ReadonlySet<Outcome> = new Set(['unconsidered', 'not-offered', 'chosen', 'cut', 'refused']);

/** Determine Offers: applies the forwarding strategy for one neighbour, and queues what it chooses. */
export class Offers {
  private readonly chosen: Choices;
  /** The strategy chose the neighbour for these once, and would now count its copy against it. */
  private readonly replacements = new WeakSet<HeldBundle>();
  /** During a pass over the store, which looks at each bundle's fragments once. */
  private joinsTried: Set<string> | undefined;
  private forgivenAt: number | undefined;
  /** Whether the neighbour has asked for the offers again. */
  repeatDue = false;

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
   * bundle that it had. With `repeat`, so is everything else that the neighbour declined, took or had.
   */
  reconsider(repeat: boolean, now: number): void {
    const { neighbor } = this;
    this.forgivenAt ??= now;
    const forgiven = now - this.forgivenAt >= REJECTION_LASTS;
    if (forgiven) this.forgivenAt = now;
    this.joinsTried = new Set();
    this.chosen.replace((held) => {
      const outcome = neighbor.decisions.outcome(held);
      if (outcome === 'rejected') return forgiven ? this.decide(held, now) : undefined;
      if (!HAS_HAD_IT.has(outcome)) return OPEN.has(outcome) ? this.decide(held, now) : undefined;
      if (neighbor.unlinked || !(repeat || (outcome === 'declined' && neighbor.answersTo(held.node)))) return undefined;
      if (outcome === 'sent') this.replacements.add(held);
      return this.decide(held, now);
    });
    this.joinsTried = undefined;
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

  /** Records the verdict, and returns the priority of a bundle that is to be offered. */
  private decide(held: HeldBundle, now: number): number | undefined {
    if (held.local || held.state !== 'stored') return undefined;
    const { routes, strategy, parameters, ownTotal } = this.router;
    const { nodeId, table, decisions, unlinked } = this.neighbor;
    const { info, node, target } = held;
    const key = routes.isDirect(target) ? undefined : routes.keyFor(node);
    const isDestination = this.neighbor.answersTo(node);
    const candidate: Candidate = {
      own: routes.towards(target, now),
      peer: isDestination ? 1 : key ? table.get(key) : table.of(target),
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
    if (isDestination) verdict = DESTINATION;
    else if (key && routes.imported.get(key)?.via === nodeId) verdict = NEXT_HOP;
    else if (this.mightLeaveAgain(held)) verdict = FROM_OUTSIDE;
    else if (this.replacements.has(held)) verdict = REPLACEMENT;
    else verdict = unlinked ? PLAIN : strategy.decide(candidate, parameters);
    if (!mayTravel(info)) verdict = STAYS;
    else if (unlinked && verdict.offer) verdict = this.obstacle(held, unlinked) ?? verdict;
    const outcome = verdict.offer ? 'chosen' : verdict === HANDED_OVER ? 'sent' : 'not-offered';
    decisions.record(held, outcome, verdict.rule, candidate.own, candidate.peer);
    if (!verdict.offer) return undefined;
    return verdict === DESTINATION || verdict === NEXT_HOP ? FIRST : (strategy.priority?.(candidate) ?? 0);
  }

  /**
   * A bundle that a route's plain next hop has brought in is for a member of the zone, although it fits the route.
   * A node that does not know that member by name would take it to a gateway, which would hand it back out.
   */
  private mightLeaveAgain({ info: { from }, node, target }: HeldBundle): boolean {
    const { routes, acksHeard } = this.router;
    if (routes.imported.size === 0 || from === undefined || acksHeard.has(from)) return false;
    return routes.fits(node, from) && this.neighbor.table.of(target) === 0;
  }

  /** A neighbour without a link cannot decline, so this node must know what not to send it. */
  private obstacle(held: HeldBundle, unlinked: Unlinked): Verdict | undefined {
    const { holdings, host } = this.router;
    const { nodeId } = this.neighbor;
    const { handover, info } = held;
    if (held.node !== nodeId && holdings.cameFrom(held, nodeId)) return CAME_FROM;
    if (handover?.to === nodeId && (handover.whole || info.fragment || info.size > unlinked.transferMru())) {
      return HANDED_OVER;
    }
    if (!info.fragment || !host.join) return undefined;
    if (!this.joinsTried?.has(wholeKey(info))) holdings.join(held);
    this.joinsTried?.add(wholeKey(info));
    return IN_PART;
  }
}
