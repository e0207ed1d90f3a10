import { KIB } from '../../common/units.js';
import { type Channel, type ChannelListener, coalesce } from '../transport.js';
import type { EngineConnection } from './engine.js';
import { Slab } from './slab.js';

const incoming = new Slab();

/** One bidirectional QUIC stream. Its connection calls `read` and `flush` when asked to through `wake`. */
export class QuicStream implements Channel {
  /** The bytes written so far, and those of them that the engine has taken. */
  written = 0;
  private taken = 0;
  peerEnded = false;
  private listener: ChannelListener | undefined;
  private paused = false;
  private ending: 'no' | 'asked' | 'done' = 'no';
  private staged: Uint8Array[] = [];
  private queue: Uint8Array[] = [];

  constructor(
    readonly id: number,
    private readonly engine: EngineConnection,
    private readonly wake: (writer?: QuicStream) => void,
  ) {}

  get backlog(): number {
    return this.written - this.taken;
  }

  get finished(): boolean {
    return this.peerEnded && this.ending === 'done';
  }

  attach(listener: ChannelListener): void {
    this.listener = listener;
    this.wake();
  }

  write(bytes: Uint8Array): void {
    if (this.ending !== 'no' || bytes.length === 0) return;
    this.staged.push(bytes);
    this.written += bytes.length;
    this.wake(this);
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.wake();
  }

  end(): void {
    if (this.ending !== 'no') return;
    this.ending = 'asked';
    this.wake(this);
  }

  /** The connection is over, and its engine must not be called again. */
  detach(): void {
    this.listener = undefined;
  }

  /** What is left unread stays in the engine, where it holds the peer back. */
  read(): void {
    while (this.listener && !this.paused && !this.peerEnded) {
      const room = incoming.room(32 * KIB);
      const [length, fin] = this.engine.read(this.id, room);
      this.peerEnded = fin;
      if (length > 0) this.listener.data(incoming.take(length));
      if (fin) this.listener?.ended();
      if (length < room.length) return;
    }
  }

  /** Gives the engine what was written up to `end`, as far as its windows allow. Returns whether that was all of it. */
  flush(end: number): boolean {
    // Joined even while the stream is blocked: many small buffers take far more memory than their bytes.
    if (this.staged.length > 0) this.queue = coalesce([...this.queue, ...this.staged.splice(0)]);
    for (let piece = this.queue[0]; piece && this.taken < end; piece = this.queue[0]) {
      const offered = piece.length > end - this.taken ? piece.subarray(0, end - this.taken) : piece;
      const taken = this.engine.write(this.id, offered);
      this.taken += taken;
      if (taken === piece.length) this.queue.shift();
      else this.queue[0] = piece.subarray(taken);
      if (taken < offered.length) return false;
    }
    if (this.backlog > 0 || this.ending !== 'asked') return true;
    if (this.engine.finish(this.id)) this.ending = 'done';
    return this.ending === 'done';
  }

  drained(): void {
    this.listener?.drained();
  }
}
