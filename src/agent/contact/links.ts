import type { Socket } from 'node:net';
import type { NodeId } from '../../bundle/eid.js';
import { type Address, formatAddress } from '../../common/address.js';
import { messageOf, type ProphetError } from '../../common/errors.js';
import { dialTcp, listenTcp, remoteOf, type TcpListener } from '../../common/tcp.js';
import { Connection, gone } from './connection.js';
import { type Contacts, DUPLICATE } from './contacts.js';
import type { NodeContext } from './context.js';

/** How a dial ended. `peer` is known if Hello got that far. */
export interface Attempt {
  peer: NodeId | undefined;
  failure: string | undefined;
}

/** Accepts and dials the TCP connections of PRoPHET, with TLS in a closed zone. */
export class Links {
  private listener: TcpListener | undefined;
  /** Those that are not yet part of a contact. */
  private readonly pending = new Set<Socket>();

  constructor(
    private readonly context: NodeContext,
    private readonly contacts: Contacts,
  ) {}

  /** Resolves to the port. */
  async listen(): Promise<number> {
    const { settings, log } = this.context;
    const { listen, port } = settings;
    this.listener = await listenTcp({ listen, port, log, name: 'prophet' }, async (socket, handshakeDone) => {
      const from = formatAddress(remoteOf(socket));
      const { peer, failure } = await this.shakeHands(socket, false);
      if (!failure) handshakeDone();
      else if (failure !== DUPLICATE.message) log.info('prophet connection dropped', { from, peer, reason: failure });
    });
    return this.listener.port;
  }

  async dial(address: Address, signal: AbortSignal): Promise<Attempt> {
    try {
      return await this.shakeHands(await dialTcp(address, signal), true);
    } catch (error) {
      return { peer: undefined, failure: messageOf(error) };
    }
  }

  stop(): void {
    this.listener?.close();
    for (const socket of this.pending) socket.destroy();
  }

  private async shakeHands(plain: Socket, client: boolean): Promise<Attempt> {
    const { trust } = this.context;
    const remote = remoteOf(plain);
    this.pending.add(plain);
    try {
      const secured = trust.closed ? await trust.secure(plain, client ? 'client' : 'server') : undefined;
      const ends = { socket: secured?.socket ?? plain, identity: secured?.identity, remote, client };
      if (ends.socket.destroyed) throw gone('the peer closed the connection');
      return await new Promise<Attempt>((resolve) => {
        const connection = new Connection(this.context, ends, (self, peer) => {
          const contact = this.contacts.adopt(self, peer);
          resolve({ peer, failure: undefined });
          return contact;
        });
        void connection.closed.then((reason: ProphetError) =>
          resolve({ peer: connection.link.hello.peer, failure: reason.message }),
        );
      });
    } catch (error) {
      return { peer: undefined, failure: messageOf(error) };
    } finally {
      this.pending.delete(plain);
    }
  }
}
