import type { Connection } from '@matrixai/quic/native/types.js';
import { asBuffer } from '../../../common/bytes.js';
import { messageOf } from '../../../common/errors.js';
import type { Ending, EngineConnection } from '../engine.js';
import { MAX_STREAMS } from '../settings.js';
import { captureKeys } from './key-log.js';

/**
 * quiche is told that every packet takes this path. So it never parses an address, which it cannot do for IPv6 with a
 * zone, and never follows a peer to an address that has not been validated.
 */
export const PATH = { to: { host: '0.0.0.1', port: 1 }, from: { host: '0.0.0.2', port: 1 } };
/** quiche sends lower values first, and a stream begins at 127. It takes no more than it can send at once. */
const DATA_URGENCY = { first: 128, last: 255 };
const SHUTDOWN_READ = 0;
const NOTHING = new Uint8Array(0);

export class QuicheConnection implements EngineConnection {
  private thrown: Ending | undefined;
  private collectKeys: (() => void) | undefined;
  /** The streams that may hold unread data, and the peer's lowest stream above all of those. */
  private readonly unfinished = new Set([0]);
  private nextPeerId: number;
  /** Our data streams, with the one that was written to longest ago first. */
  private readonly ranked = new Set<number>();
  private newest = { id: 0, urgency: DATA_URGENCY.first };

  constructor(
    private readonly native: Connection,
    client: boolean,
    keyLogFile: string | undefined,
  ) {
    this.nextPeerId = client ? 1 : 4;
    if (keyLogFile) this.collectKeys = captureKeys(native, keyLogFile);
  }

  receive(packet: Buffer): void {
    try {
      this.native.recv(packet, PATH);
    } catch (error) {
      // A forged packet must not end a connection. If the error is fatal, quiche has begun to close by itself.
      if (!this.native.isEstablished() && /UnknownVersion/.test(String(error)))
        this.thrown ??= { kind: 'other version' };
    }
  }

  send(room: Buffer): number {
    return this.attempt(() => this.native.send(room))?.[0] ?? 0;
  }

  timeout(): number | undefined {
    const wait = this.native.timeout();
    // quiche rounds down.
    return wait === null ? undefined : wait + 1;
  }

  onTimeout(): void {
    this.attempt(() => this.native.onTimeout());
  }

  isEstablished(): boolean {
    if (!this.native.isEstablished()) return false;
    this.endKeyLog();
    return true;
  }

  ending(): Ending | undefined {
    const { native } = this;
    const theirs = native.peerError();
    if (theirs) return { kind: theirs.isApp ? 'their application' : 'theirs', code: theirs.errorCode };
    const ours = native.localError();
    if (ours) return { kind: 'ours', code: ours.errorCode };
    if (this.thrown || !native.isClosed()) return this.thrown;
    return { kind: native.isTimedOut() ? 'timed out' : 'unreadable' };
  }

  peerCertificates(): Uint8Array[] {
    return this.native.peerCertChain() ?? [];
  }

  peerIdleTimeout(): number {
    return this.native.stats().peerMaxIdleTimeout;
  }

  ping(): void {
    this.attempt(() => this.native.sendAckEliciting());
  }

  close(code: number | undefined): void {
    this.attempt(() => this.native.close(code === undefined && this.native.isEstablished(), code ?? 0, NOTHING));
  }

  /** What is unread would otherwise wait for a garbage collector which knows nothing of its size. */
  free(): void {
    this.endKeyLog();
    const unseen = Array.from({ length: MAX_STREAMS }, (_, i) => this.nextPeerId + 4 * i);
    for (const id of [...this.unfinished, ...unseen])
      this.attempt(() => this.native.streamShutdown(id, SHUTDOWN_READ, 0));
    while (this.readDatagram());
  }

  open(id: number): boolean {
    if (this.native.peerStreamsLeftBidi() === 0) return false;
    // This makes the stream exist, so that it counts against the peer's limit before its first byte.
    this.putLast(id);
    this.unfinished.add(id);
    return true;
  }

  readable(): number[] {
    return this.native.isReadable() ? [...this.native.readable()] : [];
  }

  read(id: number, room: Buffer): [number, boolean] {
    if (id % 4 === this.nextPeerId % 4) {
      for (; this.nextPeerId <= id; this.nextPeerId += 4) this.unfinished.add(this.nextPeerId);
    }
    const result = this.attempt(() => this.native.streamRecv(id, room)) ?? [0, false];
    if (result[1]) this.unfinished.delete(id);
    return result;
  }

  write(id: number, bytes: Uint8Array): number {
    if (id !== this.newest.id && this.ranked.has(id)) this.putLast(id);
    return this.attempt(() => this.native.streamSend(id, bytes, false)) ?? 0;
  }

  finish(id: number): boolean {
    this.ranked.delete(id);
    return this.attempt(() => this.native.streamSend(id, NOTHING, true)) !== undefined;
  }

  largestDatagram(): number {
    return this.native.dgramMaxWritableLen() ?? 0;
  }

  readDatagram(): Buffer | undefined {
    const bytes = this.native.dgramRecvQueueLen() > 0 ? this.attempt(() => this.native.dgramRecvVec()) : undefined;
    return bytes && asBuffer(bytes);
  }

  writeDatagram(bytes: Uint8Array): boolean {
    if (this.native.isDgramSendQueueFull()) return false;
    this.attempt(() => this.native.dgramSend(bytes));
    return true;
  }

  /** Older data goes first. Among streams of one urgency, quiche would send the lowest id first. */
  private putLast(id: number): void {
    this.ranked.delete(id);
    this.ranked.add(id);
    const usedUp = this.newest.urgency >= DATA_URGENCY.last;
    let urgency = usedUp ? DATA_URGENCY.first : this.newest.urgency;
    for (const each of usedUp ? this.ranked : [id]) {
      urgency = Math.min(urgency + 1, DATA_URGENCY.last);
      this.attempt(() => this.native.streamPriority(each, urgency, false));
    }
    this.newest = { id, urgency };
  }

  private endKeyLog(): void {
    this.collectKeys?.();
    this.collectKeys = undefined;
  }

  private attempt<T>(call: () => T | null): T | undefined {
    try {
      return call() ?? undefined;
    } catch (error) {
      const reason = messageOf(error);
      this.thrown ??= /^Stream(Reset|Stopped)/.test(reason) ? { kind: 'stream reset' } : { kind: 'failed', reason };
      return undefined;
    }
  }
}
