import { randomBytes } from 'node:crypto';
import type { Socket } from 'node:dgram';
import { type Address, plainHost } from '../../common/address.js';
import { Admission, bindPort } from '../../common/admission.js';
import { ByteReader } from '../../common/bytes.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import type { ListenOptions } from '../../common/tcp.js';
import type { TlsCredentials } from '../../trust/types.js';
import { QuicConnection } from './connection.js';
import type { Gate, Initial, QuicEngine, Setup } from './engine.js';
import { CONNECTION_REFUSED, faultOf } from './faults.js';
import { CONNECTION_ID_BYTES, MIN_PACKET, type QuicSettings, ROUTE_BYTES } from './settings.js';
import { bindUdp, resolveHost, sendUdp } from './udp.js';
import { grantWindow } from './windows.js';

/** With this many handshakes under way, a client must first prove its address. So forged ones hold no more. */
const RETRY_ABOVE = 16;
/** First packets kept while the certificate is being made. A client whose packet is dropped sends it again. */
const MAX_WAITING = 64;
const LONG_HEADER = 0x80;
const FIXED_BIT = 0x40;
const PACKET_TYPE = 0x30;
const VERSION = 1;

const routeOf = (bytes: Buffer, at = 0): string => bytes.toString('latin1', at, at + ROUTE_BYTES);

/** RFC 9000 section 17.2.1. */
function versionNegotiation(destination: Buffer, source: Buffer): Buffer {
  const start = Buffer.of(LONG_HEADER | FIXED_BIT, 0, 0, 0, 0, destination.length);
  return Buffer.concat([start, destination, Buffer.of(source.length), source, Buffer.of(0, 0, 0, VERSION)]);
}

interface QuicListenOptions extends ListenOptions, QuicSettings {
  /** Not called until a client has proved its address, or `prepare` is. */
  credentials(): Promise<TlsCredentials>;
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
  private readonly gate: Gate;
  private readonly waiting: Initial[] = [];
  private credentials: TlsCredentials | undefined;
  private loading: Promise<void> | undefined;
  private closing: Promise<void> | undefined;

  static async listen(engine: QuicEngine, options: QuicListenOptions): Promise<QuicListener> {
    const { name, listen, port } = options;
    const socket = await bindPort(name, listen, port, async (host) => bindUdp(await resolveHost(host), port));
    return new QuicListener(engine, socket, options);
  }

  private constructor(
    engine: QuicEngine,
    private readonly socket: Socket,
    private readonly options: QuicListenOptions,
  ) {
    this.port = socket.address().port;
    this.gate = engine.gate(options);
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

  /** Loads the certificate now, so that the first client needs no Retry. */
  prepare(): void {
    if (!this.credentials) this.loading ??= this.load();
  }

  /** The next client has them loaded afresh. */
  forgetCredentials(): void {
    this.credentials = undefined;
  }

  private receive(packet: Buffer, from: Address): void {
    try {
      if ((packet[0] ?? 0) & LONG_HEADER) this.receiveLong(packet, from);
      else this.connections.get(routeOf(packet, 1))?.receive(packet);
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
    const known = this.connections.get(routeOf(destination));
    if (known) known.receive(packet);
    // Smaller datagrams get no answer, so that none is larger than its question.
    else if (packet.length < MIN_PACKET || version === 0 || this.closing) return;
    else if (version !== VERSION) this.reply(versionNegotiation(source, destination), from);
    else if ((first & PACKET_TYPE) === 0) this.receiveInitial({ packet, from, id: destination });
  }

  private receiveInitial(initial: Initial): void {
    const { credentials, gate } = this;
    // The first client gets a Retry too. That answers it at once, and forged packets never load the certificate.
    const wary = (!credentials && !this.loading) || this.admission.handshaking >= RETRY_ABOVE;
    if (wary && !gate.isProved(initial)) this.reply(gate.retry(initial), initial.from);
    else if (credentials) this.accept(initial, credentials);
    else if (this.waiting.length < MAX_WAITING) {
      this.waiting.push(initial);
      this.prepare();
    }
  }

  private async load(): Promise<void> {
    try {
      this.credentials = await this.options.credentials();
      for (const { packet, from } of this.waiting) this.receive(packet, from);
    } catch (error) {
      this.options.log.error(`${this.options.name} has no certificate`, { reason: messageOf(error) });
    }
    this.waiting.length = 0;
    this.loading = undefined;
  }

  private accept(initial: Initial, credentials: TlsCredentials): void {
    const { from } = initial;
    const remote = { host: plainHost(from.host), port: from.port };
    const settings = this.options.settingsFor(remote.host);
    let connection: QuicConnection | undefined;
    const place = this.admission.enter(remote.host, () => {
      connection?.destroy(new ProphetError('LIMIT', 'there are too many connections'), CONNECTION_REFUSED);
    });
    const { window, release } = grantWindow();
    const setup = { settings, credentials, host: remote.host, window, id: randomBytes(CONNECTION_ID_BYTES) };
    const leave = (): void => {
      release();
      place?.leave();
    };
    try {
      if (place) connection = this.begin(initial, setup, remote);
      else this.reply(this.gate.refuse(initial, setup), from);
    } finally {
      if (!connection) leave();
    }
    if (!connection || !place) return;
    const routes = [routeOf(setup.id), routeOf(initial.id)];
    for (const route of routes) this.connections.set(route, connection);
    void connection.closed.then(() => {
      for (const route of routes) this.connections.delete(route);
      leave();
    });
    this.options.onConnection(connection, place.handshakeDone);
  }

  private begin(initial: Initial, setup: Setup, remote: Address): QuicConnection | undefined {
    const { from } = initial;
    const transmit = (packet: Buffer) => this.reply(packet, from);
    const accepted = this.gate.accept(initial, setup);
    if (!('reply' in accepted)) return new QuicConnection(accepted, false, remote, setup.settings, transmit);
    transmit(accepted.reply);
    return this.admission.report(remote.host, faultOf(accepted.ending).message);
  }

  private reply(packet: Buffer, to: Address): void {
    if (packet.length > 0) sendUdp(this.socket, packet, to);
  }
}
