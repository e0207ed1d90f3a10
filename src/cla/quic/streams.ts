import type { Connection } from '@matrixai/quic/native/types.js';
import type { Channel, Streams } from '../transport.js';
import { MAX_STREAMS } from './binding.js';
import { QuicStream } from './stream.js';

/** quiche sends lower values first. Control messages and answers go ahead of our own data. */
const URGENCY = { signals: 0, data: 1 };
const SHUTDOWN_READ = 0;

/** The streams of one connection. Stream 0 is the control channel. */
export class StreamTable implements Streams {
  readonly control: QuicStream;
  private readonly byId = new Map<number, QuicStream>();
  /** The streams with something to send, in the order of their turns. */
  private readonly writers = { signals: new Set<QuicStream>(), data: new Set<QuicStream>() };
  private recent: QuicStream | undefined;
  private nextId: number;
  /** The peer's lowest stream above all that we have adopted, and those below it that have given no byte yet. */
  private nextPeerId: number;
  private readonly skipped = new Set<number>();
  private take: ((channel: Channel) => void) | undefined;

  constructor(
    private readonly native: Connection,
    private readonly client: boolean,
    private readonly wake: () => void,
  ) {
    this.nextId = client ? 4 : 1;
    this.nextPeerId = client ? 1 : 4;
    this.control = this.add(0);
  }

  open(): Channel | undefined {
    if (this.native.peerStreamsLeftBidi() === 0) return undefined;
    // This makes the stream exist, so that it counts against the peer's limit before its first byte.
    this.native.streamPriority(this.nextId, URGENCY.data, true);
    this.nextId += 4;
    return this.add(this.nextId - 4);
  }

  accept(take: (channel: Channel) => void): void {
    this.take = take;
    this.wake();
  }

  read(): void {
    if (!this.native.isReadable()) return;
    // Listing the readable streams costs as much as several packets, and mostly it is the same one as last time.
    if (this.recent && this.native.streamReadable(this.recent.id)) this.readFrom(this.recent);
    if (!this.native.isReadable()) return;
    const ids = [...this.native.readable()];
    for (const id of ids) if (id !== 0) this.readFrom(this.byId.get(id) ?? this.adopt(id));
    // Stream 0 comes last, so that SESS_TERM does not overtake the data that arrived with it.
    if (ids.includes(0)) this.control.read();
  }

  flush(): void {
    for (const writers of [this.writers.signals, this.writers.data]) {
      for (const stream of [...writers]) {
        const before = stream.backlog;
        const done = stream.flush();
        if (done || stream.backlog !== before) writers.delete(stream);
        if (!done) writers.add(stream);
        if (stream.finished) this.byId.delete(stream.id);
      }
    }
  }

  /** Frees what is unread. Otherwise that waits for a garbage collector which knows nothing of its size. */
  discard(): void {
    const unseen = Array.from({ length: MAX_STREAMS }, (_, i) => this.nextPeerId + 4 * i);
    for (const id of [...this.byId.keys(), ...this.skipped, ...unseen]) {
      try {
        this.native.streamShutdown(id, SHUTDOWN_READ, 0);
      } catch {
        // There is no such stream, so it holds nothing.
      }
    }
  }

  private readFrom(stream: QuicStream | undefined): void {
    this.recent = stream;
    stream?.read();
    if (stream?.finished) this.byId.delete(stream.id);
  }

  private adopt(id: number): QuicStream | undefined {
    if (!this.take) return undefined;
    for (; this.nextPeerId <= id; this.nextPeerId += 4) this.skipped.add(this.nextPeerId);
    this.skipped.delete(id);
    this.native.streamPriority(id, URGENCY.signals, true);
    const stream = this.add(id);
    this.take(stream);
    return stream;
  }

  private add(id: number): QuicStream {
    const ours = id !== 0 && id % 2 === (this.client ? 0 : 1);
    const writers = ours ? this.writers.data : this.writers.signals;
    const stream = new QuicStream(id, this.native, (writer) => {
      if (writer) writers.add(writer);
      this.wake();
    });
    this.byId.set(id, stream);
    return stream;
  }
}
