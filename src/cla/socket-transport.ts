import type { Duplex } from 'node:stream';
import { type Clock, soon, systemClock } from '../common/clock.js';
import { codeOf, messageOf, type ProphetError } from '../common/errors.js';
import { endSocket } from '../common/tcp.js';
import { KIB } from '../common/units.js';
import { alertIn } from '../trust/alerts.js';
import { type Channel, type ChannelListener, coalesce, type Transport } from './transport.js';

/** With this much at hand, waiting for the end of the turn saves nothing. */
const FLUSH_AT = 128 * KIB;

/** A transport whose only channel is a TCP socket, a TLS socket or another duplex stream. */
export class SocketTransport implements Transport, Channel {
  readonly control = this;
  readonly closed: Promise<string>;
  fault: ProphetError | undefined;
  private listener: ChannelListener | undefined;
  private staged: Uint8Array[] = [];
  private stagedBytes = 0;
  /** Counts as backlog even if the socket took it at once, so that a sender cannot keep the event loop to itself. */
  private flushedThisTurn = 0;
  private scheduled = false;
  private closing = false;

  constructor(
    private readonly socket: Duplex,
    private readonly clock: Clock = systemClock,
  ) {
    socket.allowHalfOpen = true;
    this.closed = new Promise((resolve) => {
      const closed = () => resolve('the peer closed the connection');
      socket.on('error', (error) => {
        this.fault ??= alertIn(error);
        resolve(this.fault?.message ?? `the connection failed: ${codeOf(error) ?? messageOf(error)}`);
      });
      socket.once('close', closed).once('end', closed);
      if (socket.destroyed) closed();
    });
  }

  get backlog(): number {
    return this.stagedBytes + Math.max(this.flushedThisTurn, this.socket.writableLength);
  }

  attach(listener: ChannelListener): void {
    if (!this.listener) this.socket.on('data', (chunk: Buffer) => this.listener?.data(chunk)).resume();
    this.listener = listener;
  }

  write(bytes: Uint8Array): void {
    this.staged.push(bytes);
    this.stagedBytes += bytes.length;
    if (this.stagedBytes >= FLUSH_AT) this.flush();
    this.schedule();
  }

  pause(): void {
    if (!this.closing) this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  end(): void {
    this.close();
  }

  close(): void {
    if (this.closing) return;
    this.closing = true;
    this.flush();
    endSocket(this.socket, this.clock);
  }

  destroy(): void {
    this.socket.destroy();
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    soon(this.clock, () => {
      this.scheduled = false;
      this.flush();
      this.flushedThisTurn = 0;
      this.listener?.drained();
    });
  }

  /** Hands all that was written to the socket now. */
  flush(): void {
    const pieces = coalesce(this.staged);
    const last = pieces.pop();
    this.flushedThisTurn += this.stagedBytes;
    this.staged = [];
    this.stagedBytes = 0;
    if (!last || !this.socket.writable) return;
    this.socket.cork();
    for (const piece of pieces) this.socket.write(piece);
    this.socket.write(last, () => this.schedule());
    this.socket.uncork();
  }
}
