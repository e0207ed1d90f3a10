import type { Address } from '../../common/address.js';
import { systemClock, type Timer } from '../../common/clock.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { limitAt } from '../../common/pace.js';
import { SECOND } from '../../common/units.js';
import type { Channel, Transport } from '../transport.js';
import { Datagrams } from './datagrams.js';
import type { EngineConnection, SavedPath } from './engine.js';
import { faultOf } from './faults.js';
import { crawlTime, idleTimeoutOf, MAX_PACKET, MIN_PACKET, type QuicSettings } from './settings.js';
import { Slab } from './slab.js';
import { StreamTable } from './streams.js';

/** Packets sent in one turn of the event loop. Node reads this many in a turn, and nothing else paces quiche. */
const BURST = 32;
/** How long a closing connection waits for the peer to say that it has everything. */
const LINGER = 1.5 * SECOND;
/**
 * The packets that end the handshake and begin the session go twice, on a link that has shown this many bytes a second.
 * Nothing follows them to show that one is lost, so each loss would cost three round trips.
 */
const DOUBLED = { packets: 3, above: 8000 };
const outgoing = new Slab();

/**
 * Drives one connection of an engine. Packets go in as they arrive; streams are read and packets written once for each
 * turn of the event loop. It runs on real time, as the engines do.
 */
export class QuicConnection implements Transport {
  readonly streams: StreamTable;
  readonly datagrams: Datagrams;
  readonly control: Channel;
  /** Rejects if the connection ends before its handshake does. */
  readonly established: Promise<void>;
  readonly closed: Promise<string>;
  /** Why it ended. */
  fault: ProphetError | undefined;
  /** DER, leaf first, once it is established. The peer has proved the key and nothing else. */
  peerCertificates: Uint8Array[] = [];
  /** The bytes a second that the link has at least, since a full packet has crossed it each way in the handshake. */
  shownRate = 0;
  /** What the path carried, once it has ended. */
  savedPath: SavedPath | undefined;
  private state: 'handshake' | 'open' | 'closing' | 'closed' = 'handshake';
  private readonly begunAt = systemClock.now();
  private scheduled = false;
  private timer: Timer | undefined;
  private timerDue = Number.POSITIVE_INFINITY;
  /** The next ping while open, and the end of the wait while closing. */
  private patience: Timer | undefined;
  /** On a very slow link: when the handshake packets sent so far will have crossed. */
  private crossedAt = 0;
  private toDouble = 0;
  private heardSincePing = false;
  private onEstablished = (): void => {};
  private onClosed = (_reason: string): void => {};

  constructor(
    private readonly engine: EngineConnection,
    client: boolean,
    readonly remote: Address,
    private readonly settings: QuicSettings,
    private readonly transmit: (packet: Buffer) => void,
  ) {
    const wake = () => this.schedule();
    engine.onFailure = wake;
    this.streams = new StreamTable(engine, client, wake);
    this.datagrams = new Datagrams(engine, wake);
    this.control = this.streams.control;
    this.closed = new Promise((resolve) => {
      this.onClosed = resolve;
    });
    this.established = new Promise((resolve, reject) => {
      this.onEstablished = resolve;
      void this.closed.then(() => reject(this.fault));
    });
    this.established.catch(() => {});
    this.schedule();
  }

  get isEstablished(): boolean {
    return this.state !== 'handshake';
  }

  receive(packet: Buffer): void {
    if (this.state === 'closed') return;
    this.heardSincePing = true;
    this.schedule();
    this.engine.receive(packet);
  }

  resumePath(saved: SavedPath): boolean {
    return this.state === 'open' && (this.engine.resumePath?.(saved) ?? false);
  }

  /**
   * QUIC's close throws away what the peer has not received yet. So we first end stream 0, and close when the peer
   * has ended it too, or has closed, or after a short wait.
   */
  close(): void {
    if (this.state === 'handshake') this.destroy();
    if (this.state !== 'open') return;
    this.state = 'closing';
    this.control.end();
    this.control.resume();
    this.patience?.cancel();
    this.patience = systemClock.after(limitAt(this.settings.linkRate, LINGER), () => this.destroy());
  }

  /** `code` is a QUIC transport error for the peer. */
  destroy(fault = new ProphetError('UNAVAILABLE', 'the connection was closed'), code?: number): void {
    if (this.state === 'closed') return;
    // The peer needs our part of the handshake to decrypt the close.
    if (!this.isEstablished || code !== undefined) this.sendPackets();
    this.engine.close(code);
    this.sendPackets();
    this.savedPath = this.engine.savedPath?.();
    this.streams.detach();
    this.datagrams.detach();
    this.engine.free();
    this.state = 'closed';
    this.fault = fault;
    this.timer?.cancel();
    this.patience?.cancel();
    this.onClosed(fault.message);
  }

  private schedule(): void {
    if (this.scheduled || this.state === 'closed') return;
    this.scheduled = true;
    setImmediate(() => this.guarded(() => this.pump()));
  }

  /** For calls from the event loop, where an error would end the process. */
  private guarded(work: () => void): void {
    try {
      if (this.state !== 'closed') work();
    } catch (error) {
      this.destroy(faultOf({ kind: 'failed', reason: messageOf(error) }));
    }
  }

  private pump(): void {
    if (this.state === 'handshake' && this.engine.isEstablished()) {
      this.state = 'open';
      this.peerCertificates = this.engine.peerCertificates();
      this.shownRate = (2 * MIN_PACKET * SECOND) / Math.max(systemClock.now() - this.begunAt, 1);
      this.toDouble = this.shownRate > DOUBLED.above ? DOUBLED.packets : 0;
      this.keepPinging();
      this.onEstablished();
    }
    // Whoever is told of data or of room may end the connection.
    if (this.inUse) this.datagrams.read();
    if (this.inUse) this.streams.read();
    this.scheduled = false;
    if (this.inUse) this.streams.flush();
    if (this.inUse) this.datagrams.flush();
    if (this.state === 'closed') return;
    const more = this.sendPackets() === BURST;
    const ending = this.engine.ending();
    if (ending) this.destroy(faultOf(ending));
    else if (more) this.schedule();
    else if (this.state === 'closing' && this.streams.control.finished) this.destroy();
    else this.armTimer();
  }

  private get inUse(): boolean {
    return this.state === 'open' || this.state === 'closing';
  }

  private sendPackets(): number {
    for (let count = 0; count < BURST; count++) {
      const length = this.engine.send(outgoing.room(MAX_PACKET));
      if (length === 0) return count;
      if (!this.isEstablished) {
        this.crossedAt = Math.max(this.crossedAt, systemClock.now()) + crawlTime(this.settings, length / MIN_PACKET);
      }
      const packet = outgoing.take(length);
      this.transmit(packet);
      if (this.toDouble-- > 0) this.transmit(packet);
    }
    return BURST;
  }

  /** Until a first round trip is measured, no packet is taken for lost before the peer's answer can have come. */
  private get answerableAt(): number {
    const answer = crawlTime(this.settings, 3);
    return this.isEstablished || answer === 0 ? 0 : this.crossedAt + answer;
  }

  /** A timer that would fire early is left alone: the engine ignores it, and setting one for each turn is costly. */
  private armTimer(): void {
    const asked = this.engine.timeout();
    if (asked === undefined) return;
    const now = systemClock.now();
    const delay = Math.max(asked, this.answerableAt - now);
    const due = now + delay;
    if (due >= this.timerDue) return;
    this.timer?.cancel();
    this.timerDue = due;
    // The immediate lets the engine first see the packets that came while this process was busy.
    this.timer = systemClock.after(delay, () => {
      setImmediate(() => {
        this.timerDue = Number.POSITIVE_INFINITY;
        if (systemClock.now() >= this.answerableAt) this.guarded(() => this.engine.onTimeout());
        this.schedule();
      });
    });
  }

  /** Keeps QUIC's own idle time-out away, whatever the keep-alives above it do. */
  private keepPinging(): void {
    const own = idleTimeoutOf(this.settings);
    const idle = Math.min(this.engine.peerIdleTimeout() || own, own);
    const ping = (): void => {
      if (!this.heardSincePing) this.engine.ping();
      this.heardSincePing = false;
      this.schedule();
      this.keepPinging();
    };
    this.patience = systemClock.after(Math.max(idle / 3, SECOND), () => this.guarded(ping));
  }
}
