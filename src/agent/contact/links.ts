import type { Socket } from 'node:net';
import type { NodeId } from '../../bundle/eid.js';
import { type Address, formatAddress } from '../../common/address.js';
import { messageOf, type ProphetError } from '../../common/errors.js';
import { RecentMap } from '../../common/recent.js';
import { dialTcp, listenTcp, remoteOf, type TcpListener } from '../../common/tcp.js';
import { CLOSED_ZONE } from '../../protocol/decode.js';
import { Connection, gone } from './connection.js';
import { type Contacts, DUPLICATE } from './contacts.js';
import type { NodeContext } from './context.js';

/** How a dial ended. `peer` is known if Hello got that far. */
export interface Attempt {
  peer: NodeId | undefined;
  failure: string | undefined;
  /** Whether the peer took the connection, and then did not finish Hello in time. */
  stalled?: boolean;
}

/** Accepts and dials the TCP connections of PRoPHET, with TLS in a closed zone. */
export class Links {
  private listener: TcpListener | undefined;
  /** Those that are not yet part of a contact. */
  private readonly pending = new Set<Socket>();
  private readonly dials = new Set<Address>();
  /** The instance numbers of this node's latest links. */
  private readonly instances = new RecentMap<number, true>(256);

  constructor(
    private readonly context: NodeContext,
    private readonly contacts: Contacts,
  ) {}

  /** Resolves to the port. */
  async listen(): Promise<number> {
    const { settings, log, machine } = this.context;
    const { listen, port, linkRate } = settings;
    const options = { listen, port, linkRate, sockets: machine.sockets, log, name: 'prophet' };
    this.listener = await listenTcp(options, async (socket, handshakeDone) => {
      const from = formatAddress(remoteOf(socket));
      const { peer, failure } = await this.shakeHands(socket, false);
      if (!failure) handshakeDone();
      else if (failure !== DUPLICATE.message) log.info('prophet connection dropped', { from, peer, reason: failure });
    });
    return this.listener.port;
  }

  async dial(address: Address, signal: AbortSignal): Promise<Attempt> {
    const { machine, settings } = this.context;
    this.dials.add(address);
    try {
      return await this.shakeHands(
        await dialTcp(address, signal, { sockets: machine.sockets, linkRate: settings.linkRate }),
        true,
      );
    } catch (error) {
      return { peer: undefined, failure: messageOf(error) };
    } finally {
      this.dials.delete(address);
    }
  }

  /** Whether a link with some node at `host` is being set up. */
  isOpening(host: string): boolean {
    return [...this.dials, ...[...this.pending].map(remoteOf)].some((address) => address.host === host);
  }

  stop(): void {
    this.listener?.close();
    for (const socket of this.pending) socket.destroy();
  }

  /** A peer with this node's id is another machine, unless the node has dialled itself. */
  private noticeClone({ link: { hello } }: Connection): void {
    const { router, acquaintances } = this.context.state;
    if (!hello.peer || !router.view.routes.isLocal(hello.peer) || this.instances.has(hello.peerInstance)) return;
    acquaintances.sawClone(hello.peer);
  }

  private async shakeHands(plain: Socket, client: boolean): Promise<Attempt> {
    const { trust, settings } = this.context;
    const remote = remoteOf(plain);
    this.pending.add(plain);
    try {
      const secured = trust.closed
        ? await trust.secure(plain, client ? 'client' : 'server', settings.linkRate)
        : undefined;
      const ends = { socket: secured?.socket ?? plain, identity: secured?.identity, remote, client };
      if (ends.socket.destroyed) throw gone('the peer closed the connection');
      return await new Promise<Attempt>((resolve) => {
        const connection = new Connection(this.context, ends, (self, peer) => {
          const contact = this.contacts.adopt(self, peer);
          resolve({ peer, failure: undefined });
          return contact;
        });
        void connection.closed.then((reason: ProphetError) => {
          this.noticeClone(connection);
          if (reason.message === CLOSED_ZONE) this.context.state.acquaintances.sawClosedZone(remote.host);
          resolve({ peer: connection.link.hello.peer, failure: reason.message, stalled: reason.code === 'TIMEOUT' });
        });
        this.instances.set(connection.link.hello.instance, true);
      });
    } catch (error) {
      return { peer: undefined, failure: messageOf(error) };
    } finally {
      this.pending.delete(plain);
    }
  }
}
