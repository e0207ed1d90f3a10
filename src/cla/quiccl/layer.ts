import type { NodeId } from '../../bundle/eid.js';
import { type Address, formatAddress } from '../../common/address.js';
import { systemClock } from '../../common/clock.js';
import { codeOf, ProphetError } from '../../common/errors.js';
import { periodAt } from '../../common/pace.js';
import { formatDuration, SECOND } from '../../common/units.js';
import type { PeerIdentity, Trust } from '../../trust/types.js';
import type { QuicConnection } from '../quic/connection.js';
import { dialQuic, type QuicDialOptions } from '../quic/dial.js';
import type { QuicEngine } from '../quic/engine.js';
import { ACCESS_DENIED } from '../quic/faults.js';
import { createKeyLog } from '../quic/key-log.js';
import { QuicListener } from '../quic/listener.js';
import { type EngineChoice, loadEngine } from '../quic/load.js';
import { PathMemory } from '../quic/paths.js';
import { crawlTime } from '../quic/settings.js';
import { handshakeTimeoutOf, optionsFor, type SessionOptions } from '../session/negotiation.js';
import { type Opening, SessionRegistry, started } from '../session/registry.js';
import type { StreamPolicy } from '../session/sender.js';
import type { ClaHost, ClaSession, ConvergenceLayer, DialOptions } from '../types.js';
import { DatagramReceiver } from './datagram-receiver.js';
import { DatagramSender } from './datagram-sender.js';
import { DetectedFormat, type QuicclDialect } from './dialects.js';

const ALPN = 'quicclav1';
/** Addresses remembered as speaking the thesis dialect. Forgetting one costs it one more wrong guess. */
const MAX_REMEMBERED = 1024;

export interface QuicclOptions extends SessionOptions, Omit<QuicDialOptions, 'alpn'> {
  /** Default: every interface. */
  listen?: string | undefined;
  /** 0 picks a free port. */
  port: number;
  trust: Trust;
  /** Default: auto. */
  engine?: EngineChoice | undefined;
  /** Loads the engine and the certificate at the start, and not when a first contact has to wait for them. */
  eager?: boolean | undefined;
  /** Whether small bundles go to a peer of the draft dialect as datagrams, which are never confirmed. */
  datagramsTo?: ((peer: NodeId) => boolean) | undefined;
  /** Default: single. */
  streams?: StreamPolicy | undefined;
  /** Pins the dialect in which a peer is dialled. */
  dialectOf?: ((peer: NodeId | undefined, address: Address) => QuicclDialect | undefined) | undefined;
  /** How long a dialler waits for SESS_INIT before it tries the other dialect. Default: 2 s. */
  dialectTimeout?: number | undefined;
  /** Accepted connections. One address may hold half of them. Default: 400. */
  maxSessions?: number | undefined;
}

/** The QUIC convergence layer, in the dialects of Moffa's thesis and of draft-caini-dtn-quiccl. */
export class QuicclLayer implements ConvergenceLayer {
  readonly name = 'quiccl';
  private readonly options: QuicclOptions & QuicDialOptions;
  private parts:
    | { engine: QuicEngine; registry: SessionRegistry; listener: QuicListener; paths: PathMemory }
    | undefined;
  private readonly inDatagrams = { bytes: 0 };
  private readonly thesisPeers = new Set<string>();

  constructor(options: QuicclOptions) {
    this.options = { ...options, alpn: ALPN };
  }

  get engine(): string | undefined {
    return this.parts?.engine.name;
  }

  async start(host: ClaHost): Promise<number> {
    const { options } = this;
    const engine = await loadEngine(options.engine ?? 'auto', host.log);
    if (options.eager) engine.prepare(await options.trust.credentials());
    if (options.keyLogFile) createKeyLog(options.keyLogFile);
    const registry = new SessionRegistry(this.name, host, options.trust);
    const listener = await QuicListener.listen(engine, {
      ...options,
      name: this.name,
      log: host.log,
      maxConnections: options.maxSessions,
      credentials: () => options.trust.credentials(),
      settingsFor: (remote) => optionsFor(options, host, remote),
      onConnection: (connection, handshakeDone) => {
        const options = optionsFor(this.options, host, connection.remote.host);
        const steps = async (signal: AbortSignal) => {
          const identity = await this.secure(connection, options, signal);
          return this.open(connection, { identity, signal, active: false, format: new DetectedFormat(), options });
        };
        registry.attempt(connection.remote, undefined, steps).then(handshakeDone, () => {});
      },
    });
    if (options.eager) listener.prepare();
    this.parts = { engine, registry, listener, paths: new PathMemory(host.clock) };
    return listener.port;
  }

  async dial(address: Address, dial: DialOptions = {}): Promise<ClaSession> {
    const { engine, registry } = started(this.name, this.parts);
    const own = optionsFor(this.options, registry.host, address.host);
    const { trust, dialectOf, dialectTimeout = Math.max(periodAt(own.linkRate, 2 * SECOND), crawlTime(own, 10)) } = own;
    const key = formatAddress(address);
    const pinned = dialectOf?.(dial.peer, address);
    return registry.attempt(address, dial, async (signal) => {
      // In an open zone no one asks for a dialler's certificate.
      const credentials = trust.closed ? await trust.credentials() : undefined;
      const speak = async (dialect: QuicclDialect, next?: QuicclDialect): ReturnType<SessionRegistry['open']> => {
        const connection = await dialQuic(engine, credentials, address, own);
        const identity = await this.secure(connection, own, signal);
        const format = new DetectedFormat(dialect);
        // A peer that misreads our SESS_INIT may wait for ever for the rest of it.
        const options = next ? { ...own, handshakeTimeout: dialectTimeout } : own;
        try {
          return await this.open(connection, { identity, signal, active: true, format, options, expected: dial.peer });
        } catch (error) {
          if (!next || format.heard === dialect || signal.aborted || codeOf(error) === 'UNTRUSTED') throw error;
          connection.destroy();
          const session = await speak(next);
          this.remember(key, next);
          return session;
        }
      };
      if (pinned) return speak(pinned);
      return this.thesisPeers.has(key) ? speak('thesis', 'draft') : speak('draft', 'thesis');
    });
  }

  credentialsChanged(): void {
    this.parts?.listener.forgetCredentials();
  }

  async stop(): Promise<void> {
    await Promise.all([this.parts?.registry.stop(), this.parts?.listener.close()]);
  }

  /** Waits for the QUIC handshake, and in a closed zone verifies the peer before any stream is used. */
  private async secure(
    connection: QuicConnection,
    options: SessionOptions,
    signal: AbortSignal,
  ): Promise<PeerIdentity | undefined> {
    const { trust } = this.options;
    const limit = handshakeTimeoutOf(options);
    const timer = systemClock.after(limit, () => {
      connection.destroy(new ProphetError('TIMEOUT', `the QUIC handshake took more than ${formatDuration(limit)}`));
    });
    signal.addEventListener('abort', () => connection.destroy());
    if (signal.aborted) connection.destroy();
    try {
      await connection.established;
      return trust.closed ? trust.verify(connection.peerCertificates) : undefined;
    } catch (error) {
      connection.destroy(undefined, ACCESS_DENIED);
      throw error;
    } finally {
      timer.cancel();
    }
  }

  private async open(
    connection: QuicConnection,
    opening: Omit<Opening, 'transport' | 'remote'> & { format: DetectedFormat },
  ) {
    const { registry, paths } = started(this.name, this.parts);
    const { format } = opening;
    const sender = new DatagramSender(connection.datagrams);
    try {
      const session = await registry.open({
        ...opening,
        transport: connection,
        remote: connection.remote,
        policy: this.options.streams,
        initBeforeTerm: true,
        deny: () => connection.destroy(undefined, ACCESS_DENIED),
        knownRate: (peer) => Math.max(paths.follow(peer, connection) ?? 0, connection.shownRate),
        bypass: (peer, bundle) =>
          format.heard === 'draft' && this.options.datagramsTo?.(peer)
            ? sender.send(bundle, format.datagramMru)
            : undefined,
      });
      this.takeDatagrams(connection, session, registry);
      return session;
    } catch (error) {
      // A client's handshake ends before the server has judged its certificate, so the verdict comes only now.
      throw connection.fault?.code === 'UNTRUSTED' ? connection.fault : error;
    }
  }

  private takeDatagrams({ datagrams }: QuicConnection, session: ClaSession, { host, refusals }: SessionRegistry): void {
    const receiver = new DatagramReceiver({
      clock: host.clock,
      transferMru: host.transferMru,
      held: this.inDatagrams,
      open: (length) => host.receive(session, length),
      dropped: (refusal) => refusals.byUs(session, refusal),
    });
    datagrams.accept((datagram) => receiver.take(datagram));
    void session.closed.then(() => {
      datagrams.accept(() => {});
      receiver.close();
    });
  }

  private remember(key: string, dialect: QuicclDialect): void {
    if (this.thesisPeers.size >= MAX_REMEMBERED) this.thesisPeers.clear();
    if (dialect === 'thesis') this.thesisPeers.add(key);
    else this.thesisPeers.delete(key);
  }
}
