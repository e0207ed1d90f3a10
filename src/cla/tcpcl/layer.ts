import type { Socket } from 'node:net';
import type { NodeId } from '../../bundle/eid.js';
import type { Address } from '../../common/address.js';
import { limitAt } from '../../common/pace.js';
import { dialTcp, listenTcp, remoteOf, type Sockets, type TcpListener } from '../../common/tcp.js';
import { MINUTE } from '../../common/units.js';
import type { Trust } from '../../trust/types.js';
import { type Exemption, noWayIn } from '../exemption.js';
import { READ_LIMIT } from '../read-receipt.js';
import { handshakeTimeoutOf, optionsFor, type SessionOptions } from '../session/negotiation.js';
import { SessionRegistry, started } from '../session/registry.js';
import { SocketTransport } from '../socket-transport.js';
import type { ClaHost, ClaSession, ConvergenceLayer, DialOptions } from '../types.js';
import { exchangeContact } from './contact.js';
import { TCPCL } from './format.js';
import { UnacknowledgedSession } from './unacknowledged.js';
import { Version3Format } from './version3.js';

const TLS_HINT = 'it may require TLS, or may not accept the id of this node';

export interface TcpclOptions extends SessionOptions {
  /** The version to dial in. A listener takes both. Default: 4. */
  version?: 3 | 4 | undefined;
  /** Default: every interface. */
  listen?: string | undefined;
  /** 0 picks a free port. Without one, the layer only dials. */
  port: number | undefined;
  /** Without it, anyone is admitted and nothing is encrypted. */
  trust?: Trust | undefined;
  exempt?: Exemption | undefined;
  /** Accepted connections. One address may hold half of them. Default: 400. */
  maxSessions?: number | undefined;
  /** Default: the operating system's. */
  sockets?: Sockets | undefined;
}

/** The TCP convergence layer, in version 4 (RFC 9174) and version 3 (RFC 7242). */
export class TcpclLayer implements ConvergenceLayer {
  readonly name: string;
  private registry: SessionRegistry | undefined;
  private listener: TcpListener | undefined;

  constructor(private readonly options: TcpclOptions) {
    this.name = options.version === 3 ? 'tcpcl3' : 'tcpcl';
  }

  async start(host: ClaHost): Promise<number> {
    const { listen, port, trust, maxSessions, sockets, linkRate } = this.options;
    const registry = new SessionRegistry(this.name, host, trust);
    if (port !== undefined) {
      this.listener = await listenTcp(
        { listen, port, sockets, linkRate, log: host.log, name: this.name, maxConnections: maxSessions },
        (socket, handshakeDone) => {
          registry
            .attempt(remoteOf(socket), undefined, (signal) => this.open(registry, socket, signal))
            .then(handshakeDone, () => {});
        },
      );
    }
    this.registry = registry;
    return this.listener?.port ?? 0;
  }

  async dial(address: Address, options: DialOptions = {}): Promise<ClaSession> {
    const registry = started(this.name, this.registry);
    if (this.options.version === 3 && this.options.trust?.closed) throw noWayIn('TCPCL version 3');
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
    const { clock } = registry.host;
    const options = optionsFor(this.options, registry.host, remote.host);
    const zone = options.trust?.closed ? options.trust : undefined;
    signal.addEventListener('abort', () => plain.destroy());
    // For peers that turn TCPCL's own keep-alives off.
    plain.setKeepAlive(true, MINUTE);
    const mayBeExempt = !active && options.exempt?.isAt(remote.host);
    const contact = { active, tls: zone !== undefined, mayBeExempt, clock, timeout: handshakeTimeoutOf(options) };
    const agreed = active && options.version === 3 ? 'version 3' : await exchangeContact(plain, contact);
    const secured =
      agreed === 'tls' ? await zone?.secure(plain, active ? 'client' : 'server', options.linkRate) : undefined;
    const transport = new SocketTransport(secured?.socket ?? plain, options.sockets?.clock);
    const admit = (peer: NodeId): void => {
      const exempt = !secured && mayBeExempt && options.exempt?.has(peer);
      if (!exempt) options.trust?.admit(peer, secured?.identity);
    };
    const opening = {
      transport,
      identity: secured?.identity,
      admit,
      expected: dial?.peer,
      active,
      remote,
      options,
      signal,
    };
    if (agreed !== 'version 3') {
      return registry.open({
        ...opening,
        cla: 'tcpcl',
        format: TCPCL,
        contactFailureHint: secured ? undefined : TLS_HINT,
      });
    }
    const format = new Version3Format();
    const parts = {
      clock,
      socket: plain,
      limit: limitAt(options.linkRate, READ_LIMIT),
      shutdown() {
        transport.write(format.shutdown());
        transport.flush();
      },
      connect: () => dialTcp(remote, undefined, options),
    };
    return registry.open({
      ...opening,
      cla: 'tcpcl3',
      format,
      options: { ...options, segmentMru: Number.POSITIVE_INFINITY },
      initBeforeTerm: true,
      wrap: (session) => (active && session.handicaps.noAcks ? new UnacknowledgedSession(session, parts) : session),
    });
  }
}
