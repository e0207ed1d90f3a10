import type { Quiche } from '@matrixai/quic/native/quiche.js';
import type { Config } from '@matrixai/quic/native/types.js';
import type { NodeId } from '../../bundle/eid.js';
import { type Address, formatAddress } from '../../common/address.js';
import { systemClock } from '../../common/clock.js';
import { codeOf, ProphetError } from '../../common/errors.js';
import { periodAt } from '../../common/pace.js';
import { formatDuration, SECOND } from '../../common/units.js';
import type { PeerIdentity, Trust } from '../../trust/types.js';
import { crawlTime, createConfig, loadQuiche } from '../quic/binding.js';
import type { QuicConnection } from '../quic/connection.js';
import { dialQuic, type QuicDialOptions } from '../quic/dial.js';
import { ACCESS_DENIED } from '../quic/faults.js';
import { createKeyLog } from '../quic/key-log.js';
import { QuicListener } from '../quic/listener.js';
import { handshakeTimeoutOf, optionsFor, type SessionOptions } from '../session/negotiation.js';
import { type Opening, SessionRegistry, started } from '../session/registry.js';
import type { StreamPolicy } from '../session/sender.js';
import type { ClaHost, ClaSession, ConvergenceLayer, DialOptions } from '../types.js';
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
  private parts: { quiche: Quiche; registry: SessionRegistry; listener: QuicListener } | undefined;
  private clientConfig: Config | undefined;
  private readonly thesisPeers = new Set<string>();

  constructor(options: QuicclOptions) {
    this.options = { ...options, alpn: ALPN };
  }

  async start(host: ClaHost): Promise<number> {
    const { options } = this;
    const quiche = await loadQuiche();
    if (options.keyLogFile) createKeyLog(options.keyLogFile);
    const registry = new SessionRegistry(this.name, host, options.trust);
    const listener = await QuicListener.listen(quiche, {
      ...options,
      name: this.name,
      log: host.log,
      maxConnections: options.maxSessions,
      config: async () => createConfig(quiche, options, await options.trust.credentials()),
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
    this.parts = { quiche, registry, listener };
    return listener.port;
  }

  async dial(address: Address, dial: DialOptions = {}): Promise<ClaSession> {
    const { quiche, registry } = started(this.name, this.parts);
    const own = optionsFor(this.options, registry.host, address.host);
    const { trust, dialectOf, dialectTimeout = Math.max(periodAt(own.linkRate, 2 * SECOND), crawlTime(own, 10)) } = own;
    const key = formatAddress(address);
    const pinned = dialectOf?.(dial.peer, address);
    return registry.attempt(address, dial, async (signal) => {
      // In an open zone no one asks for a dialler's certificate.
      this.clientConfig ??= createConfig(quiche, this.options, trust.closed ? await trust.credentials() : undefined);
      const config = this.clientConfig;
      const speak = async (dialect: QuicclDialect, next?: QuicclDialect): ReturnType<SessionRegistry['open']> => {
        const connection = await dialQuic(quiche, config, address, own);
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
    this.clientConfig = undefined;
    this.parts?.listener.forgetConfig();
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

  private async open(connection: QuicConnection, opening: Omit<Opening, 'transport' | 'remote'>) {
    const { registry } = started(this.name, this.parts);
    try {
      return await registry.open({
        ...opening,
        transport: connection,
        remote: connection.remote,
        policy: this.options.streams,
        initBeforeTerm: true,
        deny: () => connection.destroy(undefined, ACCESS_DENIED),
      });
    } catch (error) {
      // A client's handshake ends before the server has judged its certificate, so the verdict comes only now.
      throw connection.fault?.code === 'UNTRUSTED' ? connection.fault : error;
    }
  }

  private remember(key: string, dialect: QuicclDialect): void {
    if (this.thesisPeers.size >= MAX_REMEMBERED) this.thesisPeers.clear();
    if (dialect === 'thesis') this.thesisPeers.add(key);
    else this.thesisPeers.delete(key);
  }
}
