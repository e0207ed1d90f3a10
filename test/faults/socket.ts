import { Duplex } from 'node:stream';

/** The bytes that may be on their way before a write has to wait. */
const WINDOW = 192 * 1024;
const LARGEST_PACKET = 64 * 1024;
/** On a radio: the most in a packet, and the headers of that packet and of its acknowledgement. */
const RADIO_PACKET = { data: 1448, overhead: 104 };
/** How soon TCP tries again while there is no way through. */
const RETRANSMISSION = 700;

const errorOf = (code) => Object.assign(new Error(code), { code });

/** One end of a TCP connection. */
export class VirtualSocket extends Duplex {
  remoteAddress;
  remotePort;
  other: VirtualSocket;
  /** `{ after, mode }`: the connection is cut once this end has sent that many more bytes. */
  cut;
  /** Sees what this end writes. */
  tap = (_bytes) => {};
  /** Whether nothing passes any more. */
  severed = false;
  private readonly process;
  private readonly packets = [];
  private unacknowledged = 0;
  private writing;
  private readonly own = { clearAt: 0 };
  private orphaned = false;
  private finSent = false;

  constructor(
    private readonly network,
    readonly host,
  ) {
    super({ allowHalfOpen: false });
    this.process = host.process;
    this.process.sockets.add(this);
  }

  setKeepAlive() {}

  resetAndDestroy() {
    if (this.other) this.send({ reset: true });
    this.finSent = true;
    return this.destroy();
  }

  /** Joins two ends over a path with this latency and rate. */
  join(other, path) {
    for (const [end, far] of [
      [this, other],
      [other, this],
    ]) {
      Object.assign(end, { other: far, path, remoteAddress: far.host.address });
    }
  }

  /** Its process is gone. */
  orphan(reset) {
    this.orphaned = true;
    if (reset && this.other) this.send({ reset: true });
    else this.packets.length = 0;
  }

  /** `both` ends are reset, or the `near` or the `far` one while the other hears nothing, or `neither` is told. */
  sever(mode) {
    const { other } = this;
    if (!other || this.severed) return;
    this.severed = other.severed = true;
    const both = mode === 'both' || this.path.local;
    if (both || mode === 'near') this.reset();
    if (both || mode === 'far') other.reset();
  }

  _read() {}

  _writev(chunks, done) {
    const bytes = Buffer.concat(chunks.map(({ chunk }) => chunk));
    const { dice } = this.network;
    const largest = this.path.channel ? RADIO_PACKET.data : LARGEST_PACKET;
    this.tap(bytes);
    for (let at = 0; at < bytes.length; ) {
      const length = dice.chance(0.1) ? dice.integer(1, Math.min(bytes.length - at, largest)) : largest;
      this.send({ bytes: bytes.subarray(at, at + length) });
      at += length;
    }
    this.unacknowledged += bytes.length;
    if (this.unacknowledged > WINDOW) this.writing = done;
    else done();
  }

  _final(done) {
    this.finSent = true;
    this.send({ fin: true });
    done();
  }

  _destroy(error, done) {
    this.process.sockets.delete(this);
    if (this.other && !this.finSent) this.send({ fin: true });
    done(error);
  }

  private reset() {
    this.host.after(this.process, 0, () => this.destroy(errorOf('ECONNRESET')));
  }

  private send(packet) {
    const { world } = this.network;
    if (this.severed) return;
    const channel = this.path.channel ?? this.own;
    const length = (packet.bytes?.length ?? 0) + (this.path.channel ? RADIO_PACKET.overhead : 0);
    channel.clearAt = Math.max(channel.clearAt, world.now) + length / this.path.bytesPerMs;
    packet.at = channel.clearAt + this.path.latency + this.network.extraDelay(this.path);
    if (this.packets.push(packet) === 1) world.after(packet.at - world.now, this.arrive);
  }

  /** Packets arrive in order, so a late one holds up those behind it. */
  private readonly arrive = () => {
    const { network, other, packets } = this;
    if (this.severed || packets.length === 0) return;
    if (!network.reaches(this.host, other.host)) return void network.whenChanged(RETRANSMISSION, this.arrive);
    const packet = packets.shift();
    if (packets.length > 0) network.world.after(Math.max(0, packets[0].at - network.world.now), this.arrive);
    if (other.orphaned || other.destroyed) {
      // The far kernel knows the connection no longer, and says so.
      if (packet.bytes) this.sever('near');
    } else if (packet.bytes) this.deliver(packet.bytes);
    else if (packet.fin) other.push(null);
    else this.sever('far');
  };

  private deliver(bytes) {
    const { cut, other, network } = this;
    const passing = cut && network.stormy ? Math.min(cut.after, bytes.length) : bytes.length;
    if (cut) cut.after -= passing;
    if (passing > 0) other.push(bytes.subarray(0, passing));
    if (passing < bytes.length) {
      network.world.tell(`${this.host.name} → ${other.host.name}: ${this.path.protocol} is cut (${cut.mode} told)`);
      this.sever(cut.mode);
      return;
    }
    this.unacknowledged -= bytes.length;
    if (!this.writing || this.unacknowledged > WINDOW / 2) return;
    this.host.after(this.process, 0, this.writing);
    this.writing = undefined;
  }
}
