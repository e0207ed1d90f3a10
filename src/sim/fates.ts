import type { Scenario } from './scenario.js';

export interface Fate {
  /** `dropped`: every copy was evicted. `refused`: its source had no room. `under way`: the trace ended first. */
  fate: 'delivered' | 'expired' | 'dropped' | 'refused' | 'under way';
  /** The nodes that the delivered copy went through, from the source on. */
  path: number[];
  transfers: number;
}

export interface Outcome {
  /** For each message of the scenario, the milliseconds that it took, if it was delivered. */
  latencies: (number | undefined)[];
  /** Completed transfers, deliveries included. A fragment counts by its share of the bundle. */
  relayed: number;
  controlBytes: number;
  /** For each message, if they were asked for. */
  fates?: Fate[] | undefined;
}

/** The last step of a copy's way. */
export interface Trail {
  node: number;
  before: Trail | undefined;
}

interface Story {
  transfers: number;
  /** The copies that were stored and not evicted. Undefined if not even the first was stored. */
  copies: number | undefined;
  latency: number | undefined;
  trail: Trail | undefined;
}

/** Follows each message through a run, whatever routes it. A message is named by its index. */
export class Fates {
  controlBytes = 0;
  private readonly stories: Story[];

  constructor(private readonly scenario: Scenario) {
    this.stories = scenario.messages.map(() => ({
      transfers: 0,
      copies: undefined,
      latency: undefined,
      trail: undefined,
    }));
  }

  transferred(message: number, share = 1): void {
    this.of(message).transfers += share;
  }

  stored(message: number): void {
    const story = this.of(message);
    story.copies = (story.copies ?? 0) + 1;
  }

  evicted(message: number): void {
    const story = this.of(message);
    story.copies = (story.copies ?? 0) - 1;
  }

  delivered(message: number, trail: Trail, now: number): void {
    Object.assign(this.of(message), { trail, latency: now - (this.scenario.messages[message]?.at ?? 0) });
  }

  outcome(withFates: boolean | undefined): Outcome {
    const { stories, controlBytes } = this;
    const relayed = Math.round(stories.reduce((sum, { transfers }) => sum + transfers, 0));
    const outcome = { latencies: stories.map(({ latency }) => latency), relayed, controlBytes };
    return withFates ? { ...outcome, fates: stories.map((_, message) => this.fateOf(message)) } : outcome;
  }

  private of(message: number): Story {
    return this.stories[message] as Story;
  }

  private fateOf(message: number): Fate {
    const { transfers, copies, trail } = this.of(message);
    const { duration, messages } = this.scenario;
    const { at = 0, lifetime = this.scenario.lifetime } = messages[message] ?? {};
    const path: number[] = [];
    for (let step = trail; step; step = step.before) path.unshift(step.node);
    if (trail) return { fate: 'delivered', path, transfers };
    if (!copies) return { fate: copies === 0 ? 'dropped' : 'refused', path, transfers };
    return { fate: at + lifetime <= duration ? 'expired' : 'under way', path, transfers };
  }
}
