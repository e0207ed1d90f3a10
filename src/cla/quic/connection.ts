import type { Connection } from '@matrixai/quic/native/types.js';
import type { Address } from '../../common/address.js';
import { systemClock, type Timer } from '../../common/clock.js';
import { ProphetError } from '../../common/errors.js';
import { limitAt } from '../../common/pace.js';
import { SECOND } from '../../common/units.js';
import type { Channel, Transport } from '../transport.js';
import { crawlTime, idleTimeoutOf, MAX_PACKET, MIN_PACKET, PATH, type QuicSettings } from './binding.js';
import { faultOf, thrownFault } from './faults.js';
import { Slab } from './slab.js';
import { StreamTable } from './streams.js';

/** Packets sent in one turn of the event loop. Node reads this many in a turn, and nothing else paces us. */
const BURST = 32;
/** How long a closing connection waits for the peer to say that it has everything. */
const LINGER = 1.5 * SECOND;
const outgoing = new Slab();

/**
 * Drives one quiche connection. Packets go into quiche as they arrive; streams are read and packets written once
 * for each turn of the event loop. It runs on real time, as quiche does.
 */
export class QuicConnection implements Transport {
  readonly streams: StreamTable;
  readonly control: Channel;
  /** Rejects if the connection ends before its handshake does. */
  readonly established: Promise<void>;
  readonly closed: Promise<string>;
  /** Why it ended. */
  fault: ProphetError | undefined;
  private state: 'handshake' | 'open' | 'closing' | 'closed' = 'handshake';
  private scheduled = false;
  private timer: Timer | undefined;
  private timerDue = Number.POSITIVE_INFINITY;
  /** The next ping while open, and the end of the wait while closing. */
  private patience: Timer | undefined;
  /** On a very slow link: when the handshake packets sent so far will have crossed. */
  private crossedAt = 0;
  private heardSincePing = false;
  private onEstablished = (): void => {};
  private onClosed = (_reason: string): void => {};

  constructor(
    private readonly native: Connection,
    client: boolean,
    readonly remote: Address,
    private readonly settings: QuicSettings,
    private readonly transmit: (packet: Buffer) => void,
  ) {
    this.streams = new StreamTable(native, client, () => this.schedule());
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

  /** DER, leaf first. The peer has proved the key and nothing else. */
  get peerCertificates(): Uint8Array[] {
    return this.native.peerCertChain() ?? [];
  }

  receive(packet: Buffer): void {
    if (this.state === 'closed') return;
    this.heardSincePing = true;
    this.schedule();
    try {
      this.native.recv(packet, PATH);
    } catch (error) {
      // A forged packet must not end a connection. If the error is fatal, quiche has begun to close by itself.
      if (this.state === 'handshake' && /UnknownVersion/.test(String(error))) this.destroy(thrownFault(error));
    }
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
    try {
      // The peer needs our part of the handshake to decrypt the close.
      if (!this.isEstablished) this.sendPackets();
      this.native.close(code === undefined && this.isEstablished, code ?? 0, new Uint8Array(0));
      this.sendPackets();
    } catch {
      // The peer will time out instead.
    }
    this.streams.discard();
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

  /** For calls from the event loop, where an error of quiche's would end the process. */
  private guarded(work: () => void): void {
    try {
      if (this.state !== 'closed') work();
    } catch (error) {
      this.destroy(faultOf(this.native) ?? thrownFault(error));
    }
  }

  private pump(): void {
    if (this.state === 'handshake' && this.native.isEstablished()) {
      this.state = 'open';
      this.keepPinging();
      this.onEstablished();
    }
    if (this.isEstablished) this.streams.read();
    this.scheduled = false;
    const fault = faultOf(this.native);
    if (fault) this.destroy(fault);
    if (this.state === 'closed') return;
    if (this.isEstablished) this.streams.flush();
    if (this.sendPackets() === BURST) this.schedule();
    else if (this.state === 'closing' && this.streams.control.finished) this.destroy();
    else this.armTimer();
  }

  private sendPackets(): number {
    for (let count = 0; count < BURST; count++) {
      const written = this.native.send(outgoing.room(MAX_PACKET));
      if (!written) return count;
      if (!this.isEstablished) {
        this.crossedAt =
          Math.max(this.crossedAt, systemClock.now()) + crawlTime(this.settings, written[0] / MIN_PACKET);
      }
      this.transmit(outgoing.take(written[0]));
    }
    return BURST;
  }

  /** Until a first round trip is measured, no packet is taken for lost before the peer's answer can have come. */
  private get answerableAt(): number {
    const answer = crawlTime(this.settings, 3);
    return this.isEstablished || answer === 0 ? 0 : this.crossedAt + answer;
  }

  /** A timer that would fire early is left alone: quiche ignores it, and setting one for each turn is costly. */
  private armTimer(): void {
    const asked = this.native.timeout();
    if (asked === null) return;
    const now = systemClock.now();
    const delay = Math.max(asked, this.answerableAt - now);
    const due = now + delay;
    if (due >= this.timerDue) return;
    this.timer?.cancel();
    this.timerDue = due;
    // quiche rounds down. The immediate lets it first see the packets that came while this process was busy.
    this.timer = systemClock.after(delay + 1, () => {
      setImmediate(() => {
        this.timerDue = Number.POSITIVE_INFINITY;
        if (systemClock.now() >= this.answerableAt) this.guarded(() => this.native.onTimeout());
        this.schedule();
      });
    });
  }

  /** Keeps QUIC's own idle time-out away, whatever the keep-alives above it do. */
  private keepPinging(): void {
    const own = idleTimeoutOf(this.settings);
    const idle = Math.min(this.native.stats().peerMaxIdleTimeout || own, own);
    const ping = (): void => {
      if (!this.heardSincePing) this.native.sendAckEliciting();
      this.heardSincePing = false;
      this.schedule();
      this.keepPinging();
    };
    this.patience = systemClock.after(Math.max(idle / 3, SECOND), () => this.guarded(ping));
  }
}
