import type { NodeId } from '../../bundle/eid.js';
import type { ClaSession, ConvergenceLayer } from '../../cla/types.js';
import type { Ports } from '../../common/address.js';
import { Alarm } from '../../common/alarm.js';
import { messageOf } from '../../common/errors.js';
import { backoff } from './backoff.js';
import type { NodeContext } from './context.js';

/** One for each direction and convergence layer. A further one takes the place of the oldest. */
const MAX_SESSIONS = 4;

/** The convergence-layer sessions of one contact. It dials the first layer that both nodes have, or else the next. */
export class Carrier {
  private sessions: ClaSession[] = [];
  /** Why each layer last failed. */
  private readonly problems = new Map<string, string>();
  private readonly abort = new AbortController();
  private readonly retry: Alarm;
  private dialling = false;
  private failures = 0;
  private notBefore = 0;

  constructor(
    private readonly context: NodeContext,
    private readonly peer: NodeId,
    private readonly changed: () => void,
  ) {
    this.retry = new Alarm(context.clock, changed);
  }

  /** The session to send on. One that this node dialled comes first: dtnd loses bytes if it does both on one. */
  get session(): ClaSession | undefined {
    return this.sessions.findLast(({ active }) => active) ?? this.sessions.at(-1);
  }

  /** The same, unless bundles cannot safely be sent on it. The daemon's mail goes only to its configured address. */
  get outlet(): ClaSession | undefined {
    const { session } = this;
    return session?.receiveOnly || (!session?.active && this.context.daemon?.has(this.peer)) ? undefined : session;
  }

  get receiving(): boolean {
    return this.sessions.some(({ receiving }) => receiving);
  }

  get lastHeard(): number {
    return Math.max(...this.sessions.map(({ lastHeard }) => lastHeard));
  }

  get untried(): boolean {
    return this.failures === 0;
  }

  /** Why this layer is in use, or why none is. */
  get reason(): string {
    const { session } = this;
    const problems = [...this.problems].filter(([cla]) => cla !== session?.cla).map(([cla, why]) => `${cla}: ${why}`);
    if (!session) return problems.join('; ') || 'not connected yet';
    if (problems.length > 0) return `fallback, after ${problems.join('; ')}`;
    return session.active ? 'the first choice that both nodes have' : 'chosen by the peer';
  }

  add(session: ClaSession): void {
    this.sessions.push(session);
    if (this.sessions.length > MAX_SESSIONS) this.sessions[0]?.destroy('the peer has opened too many sessions');
    const openedAt = this.context.clock.now();
    void session.closed.then((reason) => {
      this.sessions = this.sessions.filter((other) => other !== session);
      if (this.abort.signal.aborted) return;
      this.problems.delete(session.cla);
      this.problems.set(session.cla, reason);
      if (this.context.clock.now() - openedAt > this.context.settings.keepalive) this.failures = 0;
      this.backOff();
      this.changed();
    });
  }

  /** Keeps `connect` from dialling for a while. */
  holdOff(ms: number): void {
    this.notBefore = this.context.clock.now() + ms;
  }

  /** Gets a session if there is none. `changed` is called when there is reason to ask again. */
  connect(host: string, ports: Ports): void {
    if (this.outlet || this.dialling || this.abort.signal.aborted) return;
    if (this.context.clock.now() < this.notBefore) {
      this.retry.by(this.notBefore);
      return;
    }
    this.dialling = true;
    void this.dial(host, ports).then(() => {
      this.dialling = false;
      if (!this.outlet) this.backOff();
      if (!this.abort.signal.aborted) this.changed();
    });
  }

  /** With `reason`, at once. Otherwise transfers under way may finish. */
  async close(reason?: string): Promise<void> {
    this.abort.abort();
    this.retry.stop();
    await Promise.all(this.sessions.map((session) => (reason ? session.destroy(reason) : session.close())));
  }

  get closing(): boolean {
    return this.abort.signal.aborted;
  }

  private backOff(): void {
    const { machine, settings } = this.context;
    this.holdOff(backoff(++this.failures, machine.random, settings.linkRate));
  }

  /** In order of preference, except that those which have failed come last, the latest failure last of all. */
  private candidates(ports: Ports): ConvergenceLayer[] {
    const failed = [...this.problems.keys()];
    const shared = this.context.layers.filter(({ name }) => ports[name]);
    return shared.sort((a, b) => failed.indexOf(a.name) - failed.indexOf(b.name));
  }

  private async dial(host: string, ports: Ports): Promise<void> {
    const { peer, abort } = this;
    const candidates = this.candidates(ports);
    if (candidates.length === 0)
      this.fail('no layer in common', `the peer has ${Object.keys(ports).join(', ') || 'none'}`);
    for (const layer of candidates) {
      if (this.outlet || abort.signal.aborted) return;
      try {
        await layer.dial({ host, port: ports[layer.name] as number }, { peer, signal: abort.signal });
        this.problems.delete(layer.name);
      } catch (error) {
        if (!abort.signal.aborted) this.fail(layer.name, messageOf(error));
      }
    }
  }

  private fail(cla: string, reason: string): void {
    if (this.problems.get(cla) !== reason)
      this.context.log.warn('cannot carry bundles', { peer: this.peer, cla, reason });
    this.problems.delete(cla);
    this.problems.set(cla, reason);
  }
}
