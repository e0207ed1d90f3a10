import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:dgram';
import type { Quiche } from '@matrixai/quic/native/quiche.js';
import type { Config, Connection } from '@matrixai/quic/native/types.js';
import { type Address, plainHost } from '../../common/address.js';
import { Admission, bindPort } from '../../common/admission.js';
import { ByteReader } from '../../common/bytes.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import type { ListenOptions } from '../../common/tcp.js';
import { CONNECTION_ID_BYTES, MIN_PACKET, PATH, packetSizeFor, type QuicSettings } from './binding.js';
import { QuicConnection } from './connection.js';
import { CONNECTION_REFUSED } from './faults.js';
import { logKeys } from './key-log.js';
import { RetryTokens } from './retry.js';
import { bindUdp, resolveHost, sendUdp } from './udp.js';
import { grantWindow } from './windows.js';

/** With this many handshakes under way, a client must first prove its address. So forged ones hold no more. */
const RETRY_ABOVE = 16;
/** First packets kept while the certificate is being made. A client whose packet is dropped sends it again. */
const MAX_WAITING = 64;
const LONG_HEADER = 0x80;
const PACKET_TYPE = 0x30;

interface QuicListenOptions extends ListenOptions, QuicSettings {
  /** Not called until a client has proved its address. */
  config(): Promise<Config>;
  /** The settings for a connection from this address. */
  settingsFor(host: string): QuicSettings;
  /** Its handshake has only begun. The caller must end it if that takes too long. */
  onConnection(connection: QuicConnection, handshakeDone: () => void): void;
}

/** Accepts QUIC connections on one UDP port. */
export class QuicListener {
  readonly port: number;
  private readonly connections = new Map<string, QuicConnection>();
  private readonly admission: Admission;
  private readonly tokens: RetryTokens;
  private readonly waiting: (() => void)[] = [];
  private config: Config | undefined;
  private closing: Promise<void> | undefined;

  static async listen(quiche: Quiche, options: QuicListenOptions): Promise<QuicListener> {
    const { name, listen, port } = options;
    const socket = await bindPort(name, listen, port, async (host) => bindUdp(await resolveHost(host), port));
    return new QuicListener(quiche, socket, options);
  }

  private constructor(
    private readonly quiche: Quiche,
    private readonly socket: Socket,
    private readonly options: QuicListenOptions,
  ) {
    this.port = socket.address().port;
    this.tokens = new RetryTokens(options.linkRate);
    this.admission = new Admission(options.name, options.log, options.maxConnections);
    socket.on('message', (packet, { address, port }) => this.receive(packet, { host: address, port }));
  }

  /** Accepts no more, and frees the port once the connections have ended. */
  close(): Promise<void> {
    this.closing ??= Promise.all([...this.connections.values()].map(({ closed }) => closed)).then(
      () => new Promise((resolve) => this.socket.close(resolve)),
    );
    return this.closing;
  }

  private receive(packet: Buffer, from: Address): void {
    try {
      if ((packet[0] ?? 0) & LONG_HEADER) this.receiveLong(packet, from);
      else this.connections.get(packet.toString('latin1', 1, 1 + CONNECTION_ID_BYTES))?.receive(packet);
    } catch (error) {
      this.admission.report(plainHost(from.host), `its packet could not be used: ${messageOf(error)}`);
    }
  }

  /** Reads only what is the same in every version of QUIC (RFC 8999) until it knows the version. */
  private receiveLong(packet: Buffer, from: Address): void {
    const header = new ByteReader(packet, 'the QUIC header');
    const first = header.u8();
    const version = header.u32();
    const destination = header.bytes(header.u8());
    const source = header.bytes(header.u8());
    const known = this.connections.get(destination.toString('latin1'));
    if (known) known.receive(packet);
    // Smaller datagrams get no answer, so that none is larger than its question.
    else if (packet.length < MIN_PACKET || version === 0 || this.closing) return;
    else if (!this.quiche.versionIsSupported(version)) {
      this.reply(from, (out) => this.quiche.negotiateVersion(source, destination, out));
    } else if ((first & PACKET_TYPE) === 0) this.receiveInitial(packet, from, destination, source);
  }

  private receiveInitial(packet: Buffer, from: Address, destination: Buffer, source: Buffer): void {
    const { version, token = [] } = this.quiche.Header.fromSlice(packet, CONNECTION_ID_BYTES);
    const original = this.tokens.check(from, destination, Buffer.from(token));
    // The first client gets a Retry too. That answers it at once, and forged packets never load the certificate.
    if (!original && (!this.config || this.admission.handshaking >= RETRY_ABOVE)) {
      const id = randomBytes(CONNECTION_ID_BYTES);
      const proof = this.tokens.make(from, id, destination);
      this.reply(from, (out) => this.quiche.retry(source, destination, id, proof, version, out));
    } else if (this.config) this.accept(this.config, packet, from, destination, original);
    else if (this.waiting.length < MAX_WAITING && this.waiting.push(() => this.receive(packet, from)) === 1) {
      void this.loadConfig();
    }
  }

  /** The next client has it made afresh. */
  forgetConfig(): void {
    this.config = undefined;
  }

  private async loadConfig(): Promise<void> {
    try {
      this.config = await this.options.config();
      for (const resume of this.waiting) resume();
    } catch (error) {
      this.options.log.error(`${this.options.name} has no certificate`, { reason: messageOf(error) });
    }
    this.waiting.length = 0;
  }

  private accept(config: Config, packet: Buffer, from: Address, destination: Buffer, original?: Buffer): void {
    const remote = { host: plainHost(from.host), port: from.port };
    const id = original ? destination : randomBytes(CONNECTION_ID_BYTES);
    const settings = this.options.settingsFor(remote.host);
    config.setMaxSendUdpPayloadSize(packetSizeFor(from.host, settings));
    const releaseWindow = grantWindow(config);
    let native: Connection;
    try {
      native = this.quiche.Connection.accept(id, original, PATH.to, PATH.from, config);
    } catch (error) {
      releaseWindow();
      throw error;
    }
    const connection = new QuicConnection(native, false, remote, settings, (out) => sendUdp(this.socket, out, from));
    void connection.closed.then(releaseWindow);
    if (this.options.keyLogFile) logKeys(native, this.options.keyLogFile, connection.established);
    const turnAway = () =>
      connection.destroy(new ProphetError('LIMIT', 'there are too many connections'), CONNECTION_REFUSED);
    const place = this.admission.enter(remote.host, turnAway);
    const keys = [id, destination].map((key) => key.toString('latin1'));
    connection.receive(packet);
    if (!place || native.isClosed()) {
      if (place) this.admission.report(remote.host, 'its first QUIC packet could not be read');
      place?.leave();
      turnAway();
      return;
    }
    for (const key of keys) this.connections.set(key, connection);
    void connection.closed.then(() => {
      for (const key of keys) this.connections.delete(key);
      place.leave();
    });
    this.options.onConnection(connection, place.handshakeDone);
  }

  private reply(to: Address, write: (out: Buffer) => number): void {
    const out = Buffer.allocUnsafe(MIN_PACKET);
    sendUdp(this.socket, out.subarray(0, write(out)), to);
  }
}
