import type { Socket } from 'node:net';
import type { Address } from '../../common/address.js';
import { dialTcp, listenTcp, remoteOf, type Sockets, type TcpListener } from '../../common/tcp.js';
import { MINUTE } from '../../common/units.js';
import type { Trust } from '../../trust/types.js';
import { handshakeTimeoutOf, optionsFor, type SessionOptions } from '../session/negotiation.js';
import { SessionRegistry, started } from '../session/registry.js';
import { SocketTransport } from '../socket-transport.js';
import type { ClaHost, ClaSession, ConvergenceLayer, DialOptions } from '../types.js';
import { exchangeContact } from './contact.js';
import { TCPCL } from './format.js';

export interface TcpclOptions extends SessionOptions {
  /** Default: every interface. */
  listen?: string | undefined;
  /** 0 picks a free port. */
  port: number;
  /** Without it, anyone is admitted and nothing is encrypted. */
  trust?: Trust | undefined;
  /** Accepted connections. One address may hold half of them. Default: 400. */
  maxSessions?: number | undefined;
  /** Default: the operating system's. */
  sockets?: Sockets | undefined;
}

/** The TCP convergence layer, version 4 (RFC 9174). */
export class TcpclLayer implements ConvergenceLayer {
  readonly name = 'tcpcl';
  private registry: SessionRegistry | undefined;
  private listener: TcpListener | undefined;

  constructor(private readonly options: TcpclOptions) {}

  async start(host: ClaHost): Promise<number> {
    const { listen, port, trust, maxSessions, sockets, linkRate } = this.options;
    const registry = new SessionRegistry(this.name, host, trust);
    this.listener = await listenTcp(
      { listen, port, sockets, linkRate, log: host.log, name: this.name, maxConnections: maxSessions },
      (socket, handshakeDone) => {
        registry
          .attempt(remoteOf(socket), undefined, (signal) => this.open(registry, socket, signal))
          .then(handshakeDone, () => {});
      },
    );
    this.registry = registry;
    return this.listener.port;
  }

  async dial(address: Address, options: DialOptions = {}): Promise<ClaSession> {
    const registry = started(this.name, this.registry);
    return registry.attempt(address, options, async (signal) =>
      this.open(registry, await dialTcp(address, signal, this.options), signal, options),
    );
  }

  async stop(): Promise<void> {
    const stopped = this.registry?.stop();
    this.listener?.close();
    await stopped;
  }

  private async open(registry: SessionRegistry, plain: Socket, signal: AbortSignal, dial?: DialOptions) {
    const active = dial !== undefined;
    const remote = remoteOf(plain);
    const options = optionsFor(this.options, registry.host, remote.host);
    const zone = options.trust?.closed ? options.trust : undefined;
    signal.addEventListener('abort', () => plain.destroy());
    // For peers that turn TCPCL's own keep-alives off.
    plain.setKeepAlive(true, MINUTE);
    const timeout = handshakeTimeoutOf(options);
    await exchangeContact(plain, { active, tls: zone !== undefined, clock: registry.host.clock, timeout });
    const secured = await zone?.secure(plain, active ? 'client' : 'server', options.linkRate);
    return registry.open({
      transport: new SocketTransport(secured?.socket ?? plain, options.sockets?.clock),
      format: TCPCL,
      identity: secured?.identity,
      expected: dial?.peer,
      active,
      remote,
      options,
      signal,
    });
  }
}
