import type { Connection } from '@matrixai/quic/native/types.js';
import { KIB } from '../../common/units.js';
import { type Channel, type ChannelListener, coalesce } from '../transport.js';
import { Slab } from './slab.js';

const incoming = new Slab();
const NOTHING = new Uint8Array(0);

/** One bidirectional QUIC stream. Its connection calls `read` and `flush` when asked to through `wake`. */
export class QuicStream implements Channel {
  backlog = 0;
  peerEnded = false;
  private listener: ChannelListener | undefined;
  private paused = false;
  private ending: 'no' | 'asked' | 'done' = 'no';
  private staged: Uint8Array[] = [];
  private queue: Uint8Array[] = [];

  constructor(
    readonly id: number,
    private readonly native: Connection,
    private readonly wake: (writer?: QuicStream) => void,
  ) {}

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
    this.backlog += bytes.length;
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

  /** What is left unread stays in quiche, where it holds the peer back. */
  read(): void {
    while (this.listener && !this.paused && !this.peerEnded) {
      const room = incoming.room(32 * KIB);
      const result = this.native.streamRecv(this.id, room);
      if (!result) return;
      const [length, fin] = result;
      this.peerEnded = fin;
      if (length > 0) this.listener.data(incoming.take(length));
      if (fin) this.listener.ended();
      if (length < room.length) return;
    }
  }

  /** Gives quiche as much as its windows allow. Returns whether that was everything. */
  flush(): boolean {
    const before = this.backlog;
    // Joined even while the stream is blocked: many small buffers take far more memory than their bytes.
    if (this.staged.length > 0) this.queue = coalesce([...this.queue, ...this.staged.splice(0)]);
    for (let piece = this.queue[0]; piece; piece = this.queue[0]) {
      const taken = this.native.streamSend(this.id, piece, false) ?? 0;
      this.backlog -= taken;
      if (taken < piece.length) {
        this.queue[0] = piece.subarray(taken);
        break;
      }
      this.queue.shift();
    }
    if (this.backlog === 0 && this.ending === 'asked' && this.native.streamSend(this.id, NOTHING, true) !== null) {
      this.ending = 'done';
    }
    if (this.backlog < before) this.listener?.drained();
    return this.backlog === 0 && this.ending !== 'asked';
  }
}
