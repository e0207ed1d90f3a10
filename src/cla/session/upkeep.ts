import type { Clock, Timer } from '../../common/clock.js';
import { lengthened, limitAt } from '../../common/pace.js';
import { formatDuration, MINUTE } from '../../common/units.js';
import { USUAL_KEEPALIVE } from './negotiation.js';

/** A peer that keeps the session alive and answers no segment would hold our bundles for ever. */
const ANSWER_TIMEOUT = 10 * MINUTE;
/** A process that is held up for longer than this, as by a suspend, reads nothing more of what was on its way. */
const LONGEST_STALL = MINUTE;

interface Watched {
  /** Whether this node has stopped reading. */
  held(): boolean;
  /** Whether this node waits for answers. */
  sending(): boolean;
  sendKeepalive(): void;
  expire(reason: string): void;
}

/** Keep-alives and the idle time-out (RFC 9174 section 5.1.1). Traffic only notes the time; one timer looks at it. */
export class Upkeep {
  lastHeard: number;
  lastSent: number;
  /** When the peer last answered, or when we began to wait for it. */
  lastAnswer: number;
  private timer: Timer | undefined;
  /** When the timer should fire. */
  private due = Number.POSITIVE_INFINITY;

  constructor(
    private readonly clock: Clock,
    private readonly session: Watched,
  ) {
    this.lastHeard = this.lastSent = this.lastAnswer = clock.now();
  }

  /** Bytes have come. Bundles that waited in the socket while this node slept would pass for younger than they are. */
  heard(): void {
    this.lastHeard = this.clock.now();
    this.checkAwake(this.lastHeard);
  }

  /** An interval of 0 means no keep-alives, and so no idle time-out. */
  start(interval: number, linkRate: number | undefined): void {
    const patience = limitAt(linkRate, ANSWER_TIMEOUT);
    const idle = interval ? 2 * lengthened(linkRate, interval, USUAL_KEEPALIVE) : Number.POSITIVE_INFINITY;
    // Half the interval, because dtn7-rs ends a session that has been quiet for one whole interval.
    const quiet = interval ? interval / 2 : Number.POSITIVE_INFINITY;
    const check = (late: boolean): void => {
      const now = this.clock.now();
      if (!this.checkAwake(now)) return;
      // If this process was stalled, the peer's bytes may be waiting unread.
      if (late || this.session.held()) this.lastHeard = this.lastAnswer = now;
      if (!this.session.sending()) this.lastAnswer = now;
      if (now >= this.lastHeard + idle) this.session.expire(`nothing was heard for ${formatDuration(idle)}`);
      else if (now >= this.lastAnswer + patience) {
        this.session.expire(`no transfer was answered for ${formatDuration(patience)}`);
      } else {
        if (now >= this.lastSent + quiet) {
          this.lastSent = now;
          this.session.sendKeepalive();
        }
        const due = Math.min(this.lastSent + quiet, this.lastHeard + idle, this.lastAnswer + patience);
        this.due = due;
        this.timer = this.clock.after(due - now, () => check(this.clock.now() > due + quiet));
      }
    };
    check(false);
  }

  stop(): void {
    this.timer?.cancel();
    this.due = Number.POSITIVE_INFINITY;
  }

  private checkAwake(now: number): boolean {
    const late = now - this.due;
    if (late <= LONGEST_STALL) return true;
    this.stop();
    this.session.expire(`this node stood still for ${formatDuration(late)}`);
    return false;
  }
}
