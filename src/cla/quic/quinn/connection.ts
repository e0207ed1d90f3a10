import { KIB } from '../../../common/units.js';
import type { Ending, EngineConnection, SavedPath } from '../engine.js';
import type { Handshake } from './handshake.js';
import type { Instance } from './instance.js';

/** As `encode` in quic/src/lib.rs numbers them. */
const ENDINGS = [
  'ours',
  'theirs',
  'their application',
  'timed out',
  'other version',
  'unreadable',
  'stream reset',
] as const;
/** What is offered to a stream at once. The part that it does not take was copied in vain. */
const WRITE_STEP = 32 * KIB;

export const decodeEnding = (value: number): Ending => ({
  kind: ENDINGS[value % 8] ?? 'ours',
  code: Math.floor(value / 8),
});

export class QuinnConnection implements EngineConnection {
  onFailure: (() => void) | undefined;
  private readonly call: Instance['call'];

  constructor(
    private readonly instance: Instance,
    private readonly handle: number,
    private readonly handshake: Handshake,
    private readonly freed: () => void,
  ) {
    this.call = instance.call;
  }

  receive(packet: Buffer): void {
    this.instance.handshake = this.handshake;
    this.call.receive(this.handle, this.instance.put(packet));
  }

  send(room: Buffer): number {
    return this.instance.takeInto(room, this.call.send(this.handle));
  }

  timeout(): number | undefined {
    const wait = this.call.timeout(this.handle);
    return wait < 0 ? undefined : wait;
  }

  onTimeout(): void {
    this.call.on_timeout(this.handle);
  }

  isEstablished(): boolean {
    return this.call.is_established(this.handle) === 1;
  }

  ending(): Ending | undefined {
    const value = this.call.ending(this.handle);
    const { failure } = this.instance;
    if (failure !== undefined) return { kind: 'failed', reason: failure };
    return value < 0 ? undefined : decodeEnding(value);
  }

  peerCertificates(): Uint8Array[] {
    return this.handshake.peerChain;
  }

  peerIdleTimeout(): number {
    return this.call.peer_idle_timeout(this.handle);
  }

  ping(): void {
    this.call.ping(this.handle);
  }

  close(code: number | undefined): void {
    this.call.close(this.handle, code ?? 0);
  }

  free(): void {
    this.call.free(this.handle);
    this.freed();
  }

  open(): boolean {
    return this.call.open_stream(this.handle) === 1;
  }

  readable(): number[] {
    const ids: number[] = [];
    const next = (from: number) => this.call.next_readable(this.handle, from);
    for (let id = next(0); id >= 0 && this.instance.failure === undefined; id = next(id + 1)) ids.push(id);
    return ids;
  }

  read(id: number, room: Buffer): [number, boolean] {
    const ended = this.call.read(this.handle, id, room.length) === 1;
    return [this.instance.takeInto(room), ended];
  }

  write(id: number, bytes: Uint8Array): number {
    for (let offset = 0; offset < bytes.length; offset += WRITE_STEP) {
      const step = bytes.subarray(offset, offset + WRITE_STEP);
      const taken = this.call.write(this.handle, id, this.instance.put(step));
      if (taken < step.length) return offset + taken;
    }
    return bytes.length;
  }

  finish(id: number): boolean {
    return this.call.finish(this.handle, id) === 1;
  }

  largestDatagram(): number {
    return this.call.largest_datagram(this.handle);
  }

  readDatagram(): Buffer | undefined {
    return this.call.read_datagram(this.handle) === 1 ? this.instance.take() : undefined;
  }

  writeDatagram(bytes: Uint8Array): boolean {
    return this.call.write_datagram(this.handle, this.instance.put(bytes)) === 1;
  }

  savedPath(): SavedPath | undefined {
    this.call.saved_path(this.handle);
    const saved = this.instance.take();
    if (saved.length === 0) return undefined;
    return { window: saved.readDoubleLE(0), rtt: saved.readDoubleLE(8), loss: saved.readDoubleLE(16) };
  }

  resumePath({ window, rtt, loss }: SavedPath): boolean {
    return this.call.resume_path(this.handle, window, rtt, loss) === 1;
  }
}
