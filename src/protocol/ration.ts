import type { Gauge } from './gauge.js';

/** On a link that has shown this many bytes a second, nothing is rationed. */
const PLENTY = 64_000;
/** The time that an answer takes beyond the round trip is the peer's work, up to this much, and not the link's. */
const THINKING_TIME = 20;

/** Holds one kind of control traffic to a share of the link's time: each batch is followed by a pause in proportion. */
export class Ration {
  private last = { at: Number.NEGATIVE_INFINITY, bytes: 0 };

  constructor(
    private readonly gauge: Gauge,
    private readonly share: number,
  ) {}

  get applies(): boolean {
    return this.gauge.rate < PLENTY;
  }

  /** When the next batch may go. The answer to the last may have shown the link to be faster. */
  get readyAt(): number {
    const { gauge, last, share } = this;
    // On a long, fast link a batch takes a round trip and costs nothing.
    const cost = this.applies ? gauge.timeFor(last.bytes) - gauge.roundTrip - THINKING_TIME : 0;
    return last.at + Math.max(0, cost) / share;
  }

  spend(bytes: number, now: number): void {
    this.last = { at: now, bytes };
  }
}
