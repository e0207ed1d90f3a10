import { Heap } from '../../src/common/heap.js';
import { seededRandom } from '../../src/common/random.js';

/** Far more than any healthy run takes. */
const MAX_STEPS = 3_000_000;
const STEPS_PER_BATCH = 256;

/** Seeded choices. */
export class Dice {
  readonly random;

  constructor(seed) {
    // Neighbouring seeds of the generator would give shifted copies of one sequence.
    this.random = seededRandom(Math.floor(seededRandom(seed)() * 2 ** 32));
  }

  chance = (p) => this.random() < p;
  between = (low, high) => low + this.random() * (high - low);
  integer = (low, high) => Math.floor(this.between(low, high + 1));
  /** As likely to be between 1 and 10 as between 10 and 100. */
  scale = (low, high) => low * (high / low) ** this.random();
  pick = (choices) => choices[this.integer(0, choices.length - 1)];
  fork = () => new Dice(this.integer(0, 2 ** 31));
}

/** Virtual time. One step is one event, and all the promises that it settles. */
export class World {
  now = 0;
  steps = 0;
  /** The first promise that was broken. It ends the run. */
  failure: { message: string; about: string | undefined } | undefined;
  readonly story = [];
  /** Called between steps. */
  afterStep = () => {};
  private readonly events = new Heap((a, b) => a.at - b.at || a.order - b.order);
  private order = 0;

  after(ms, action) {
    const event = { at: this.now + ms, order: this.order++, action };
    this.events.push(event);
    return event;
  }

  /** `about` is the id of the bundle that a line concerns. */
  tell(text, about = undefined) {
    if (!this.failure) this.story.push({ at: this.now, text, about });
  }

  fail(message, about = undefined) {
    this.failure ??= { message, about };
  }

  async run(ms) {
    const end = this.now + ms;
    const next = () => {
      while (this.events.size > 0 && !this.events.peek().action) this.events.pop();
      return !this.failure && this.events.peek()?.at <= end;
    };
    const step = () => {
      this.afterStep();
      if (!next()) return;
      const { at, action } = this.events.pop();
      this.now = at;
      if (++this.steps > MAX_STEPS) this.fail(`the run has not ended after ${MAX_STEPS} steps`);
      action();
    };
    // Node settles every promise between two immediates, so each step starts from rest.
    for (let batch = 1; batch === 1 || next(); batch = Math.min(2 * batch, STEPS_PER_BATCH)) {
      for (let i = 0; i < batch; i++) setImmediate(step);
      await new Promise(setImmediate);
    }
    this.afterStep();
    if (!this.failure) this.now = end;
  }
}
