import { clockOf } from '../../src/common/clock.js';

const TRUE_TIME = Date.UTC(2027, 0, 1);

/** A computer: its clocks, and the one process that runs on it. */
export class Host {
  /** The process that is running. All that an earlier one was waiting for is dropped. */
  process: { sockets: Set<unknown>; listeners: Map<number, unknown> } | undefined;
  powered = true;
  /** Whether it stands for a process on its sidecar's own computer. */
  isDaemon = false;
  /** What its wall clock is ahead by. */
  wallError = 0;
  private boots = 0;
  private bootedAt = 0;
  private slept = 0;
  /** What waits for the end of a suspend. */
  private asleep: (() => void)[] | undefined;

  constructor(
    readonly world,
    readonly name,
    readonly address,
    private readonly hasClock,
  ) {}

  get suspended() {
    return this.asleep !== undefined;
  }

  boot = () => ({ id: `${this.boots}`, uptime: this.world.now - this.bootedAt });

  /** Starts a process, and returns its clock. */
  spawn() {
    if (!this.powered) [this.powered, this.bootedAt, this.slept] = [true, this.world.now, 0];
    this.process = { sockets: new Set(), listeners: new Map() };
    const { process } = this;
    const monotonic = () => this.boot().uptime - this.slept;
    const clock = clockOf({
      monotonic,
      uptime: () => this.boot().uptime,
      wall: () => (this.hasClock ? TRUE_TIME + this.world.now + this.wallError : this.boot().uptime),
      timer: (ms, fire) => {
        const due = monotonic() + ms;
        let cancelled = false;
        const ring = () => {
          if (cancelled) return;
          if (due - monotonic() > 0.01) event = this.after(process, due - monotonic(), ring);
          else fire();
        };
        // Like Node's, a timer takes at least a millisecond.
        let event = this.after(process, Math.max(1, ms), ring);
        return {
          cancel() {
            cancelled = true;
            event.action = undefined;
          },
        };
      },
    });
    return { ...clock, soon: (fire) => void this.after(process, 0, fire) };
  }

  /** Runs `action` in `process`, if that is still there, and not before the computer is awake. */
  after(process, ms, action) {
    return this.world.after(ms, () => this.enter(process, action));
  }

  enter(process, action) {
    if (this.process !== process) return;
    if (this.asleep) this.asleep.push(() => this.enter(process, action));
    else action();
  }

  /** After a kill the kernel resets the connections. After a power cut they fall silent. */
  end(how: 'kill' | 'power') {
    for (const socket of this.process?.sockets ?? []) socket.orphan(how === 'kill');
    this.process = undefined;
    if (how !== 'power') return;
    this.powered = false;
    this.boots++;
  }

  suspend(ms) {
    if (this.asleep) return;
    this.asleep = [];
    this.world.after(ms, () => {
      const waiting = this.asleep;
      this.asleep = undefined;
      this.slept += ms;
      for (const action of waiting) this.world.after(0, action);
    });
  }
}
