import type { Socket } from 'node:net';
import { type NodeId, NULL_EID } from '../../bundle/eid.js';
import type { Address } from '../../common/address.js';
import { limitedWarnings } from '../../common/allowance.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { limitAt } from '../../common/pace.js';
import { dialTcp, listenTcp, remoteOf, reset, type Sockets, type TcpListener } from '../../common/tcp.js';
import { MINUTE, SECOND } from '../../common/units.js';
import type { Trust } from '../../trust/types.js';
import { type Exemption, noWayIn } from '../exemption.js';
import { READ_LIMIT } from '../read-receipt.js';
import type { SessionOptions } from '../session/negotiation.js';
import { RefusalLog } from '../session/refusals.js';
import { started } from '../session/registry.js';
import type { ClaHost, ClaSession, ConvergenceLayer, DialOptions } from '../types.js';
import { InboundSession } from './inbound.js';
import { OutboundSession } from './outbound.js';

export interface MtcpOptions extends Pick<SessionOptions, 'transferMruOf' | 'closeTimeout' | 'linkRate'> {
  /** Default: every interface. */
  listen?: string | undefined;
  /** 0 picks a free port. Without one, the layer only dials. */
  port: number | undefined;
  /** The node that is configured at an address. MTCP names none, so any other sender is `dtn:none`. */
  peerAt?: ((host: string) => NodeId | undefined) | undefined;
  trust?: Trust | undefined;
  exempt?: Exemption | undefined;
  /** Default: the operating system's. */
  sockets?: Sockets | undefined;
}

/** The minimal TCP convergence layer (draft-ietf-dtn-mtcpcl). A connection carries bundles one way, and no answers. */
export class MtcpLayer implements ConvergenceLayer {
  readonly name = 'mtcp';
  private host: ClaHost | undefined;
  private listener: TcpListener | undefined;
  private readonly sessions = new Set<ClaSession>();
  private readonly closeTimeout: number;

  constructor(private readonly options: MtcpOptions) {
    this.closeTimeout = options.closeTimeout ?? limitAt(options.linkRate, 3 * SECOND);
  }

  async start(host: ClaHost): Promise<number> {
    const { listen, port, sockets, trust, exempt, peerAt } = this.options;
    const [refusals, warn] = [new RefusalLog(host), limitedWarnings(host.log, host.clock)];
    const accept = (socket: Socket, handshakeDone: () => void): void => {
      const remote = remoteOf(socket);
      const peer = peerAt?.(remote.host) ?? NULL_EID;
      try {
        if (trust?.closed && !exempt?.isAt(remote.host)) throw noWayIn('MTCP');
        if (!trust?.closed) trust?.admit(peer, undefined);
      } catch (error) {
        warn('mtcp connection turned away', { from: remote.host, reason: messageOf(error) });
        return void reset(socket);
      }
      handshakeDone();
      socket.setKeepAlive(true, MINUTE);
      this.announce(
        host,
        new InboundSession({ host, refusals, socket, peer, remote, closeTimeout: this.closeTimeout }),
      );
    };
    if (port !== undefined)
      this.listener = await listenTcp({ listen, port, sockets, log: host.log, name: this.name }, accept);
    this.host = host;
    return this.listener?.port ?? 0;
  }

  async dial(address: Address, { peer, signal }: DialOptions = {}): Promise<ClaSession> {
    const { options, closeTimeout } = this;
    const host = started(this.name, this.host);
    if (!peer) throw new ProphetError('USAGE', 'MTCP does not tell who the peer is, so its node id must be given');
    if (options.trust?.closed) throw noWayIn('MTCP');
    options.trust?.admit(peer, undefined);
    const witness = await dialTcp(address, signal, options);
    if (!this.host) witness.destroy();
    started(this.name, this.host);
    // An empty string would do as a keep-alive, but dtn7-rs takes it for a broken bundle.
    witness.setKeepAlive(true, MINUTE);
    const remote = remoteOf(witness);
    return this.announce(
      host,
      new OutboundSession({
        host,
        witness,
        peer,
        remote,
        transferMru: options.transferMruOf?.(peer) ?? Number.MAX_SAFE_INTEGER,
        connect: () => dialTcp(remote, undefined, options),
        readLimit: limitAt(options.linkRate, READ_LIMIT),
        closeTimeout,
      }),
    );
  }

  async stop(): Promise<void> {
    this.host = undefined;
    this.listener?.close();
    await Promise.all([...this.sessions].map((session) => session.close()));
  }

  private announce(host: ClaHost, session: ClaSession): ClaSession {
    this.sessions.add(session);
    void session.closed.then(() => this.sessions.delete(session));
    host.established(session);
    return session;
  }
}
