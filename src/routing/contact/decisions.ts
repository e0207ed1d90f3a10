import { withCapacity } from '../../common/capacity.js';
import type { HeldBundle } from '../cargo/held-bundle.js';
import type { Inventory } from '../cargo/inventory.js';

/** How far a bundle has come with one neighbour. */
const OUTCOMES = [
  'unconsidered',
  'not-offered',
  /** The strategy chose it, and it waits for the next offer. */
  'chosen',
  'offered',
  'declined',
  /** The neighbour asked for it. */
  'requested',
  'sending',
  'cut',
  /** Refused for now, as by a full store. */
  'refused',
  /** Refused for good, or it cannot be sent in any form that the neighbour takes. */
  'rejected',
  'sent',
  'peer-has-it',
  /** Sent by a service that gives no answer. It counts as no copy, and goes again at the next contact. */
  'unconfirmed',
] as const;
export type Outcome = (typeof OUTCOMES)[number];

/** A neighbour nearly always declines a bundle because it has it, or has evicted it. */
export const HAS_HAD_IT: ReadonlySet<Outcome> = new Set(['sent', 'peer-has-it', 'declined']);

export interface Decision {
  outcome: Outcome;
  /** Undefined if no rule was applied. */
  rule: string | undefined;
  own: number;
  peer: number;
}

const FIELDS = 3;
const SCALE = 0xffff;
const MAX_RULES = 255;

/** The router's latest decision on each held bundle for one neighbour: 6 bytes each, as there may be millions. */
export class Decisions {
  /** For each slot: rule and outcome, P(own), P(peer). */
  private cells = new Uint16Array(0);
  private readonly rules: string[] = [];

  constructor(private readonly bundles: Pick<Inventory, 'slots'>) {}

  outcome(held: HeldBundle): Outcome {
    const at = held.slot * FIELDS;
    return OUTCOMES[at < this.cells.length ? (this.cells[at] as number) & 0xff : 0] as Outcome;
  }

  get(held: HeldBundle): Decision {
    const at = held.slot * FIELDS;
    const [state = 0, own = 0, peer = 0] = [this.cells[at], this.cells[at + 1], this.cells[at + 2]];
    return { outcome: this.outcome(held), rule: this.rules[(state >> 8) - 1], own: own / SCALE, peer: peer / SCALE };
  }

  record(held: HeldBundle, outcome: Outcome, rule: string, own: number, peer: number): void {
    const at = this.reach(held);
    let number = this.rules.indexOf(rule) + 1;
    if (number === 0 && this.rules.length < MAX_RULES) number = this.rules.push(rule);
    this.cells[at] = (number << 8) | OUTCOMES.indexOf(outcome);
    this.cells[at + 1] = own * SCALE + 0.5;
    this.cells[at + 2] = peer * SCALE + 0.5;
  }

  /** Changes the outcome and keeps the reasoning. The slot of a bundle that is gone may be another's by now. */
  advance(held: HeldBundle, outcome: Outcome): void {
    if (held.state === 'gone') return;
    const at = this.reach(held);
    this.cells[at] = ((this.cells[at] ?? 0) & 0xff00) | OUTCOMES.indexOf(outcome);
  }

  clear(held: HeldBundle): void {
    this.cells.fill(0, held.slot * FIELDS, (held.slot + 1) * FIELDS);
  }

  private reach(held: HeldBundle): number {
    this.cells = withCapacity(this.cells, this.bundles.slots * FIELDS);
    return held.slot * FIELDS;
  }
}
