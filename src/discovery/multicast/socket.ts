import { createSocket, type Socket } from 'node:dgram';
import type { Address } from '../../common/address.js';
import { codeOf, messageOf } from '../../common/errors.js';
import type { ChannelOptions, Family, Link } from './types.js';

/** With a lookup that answers at once, `bind` and `send` act at once, so a send goes out on the link just chosen. */
function open(family: Family, reuseAddr: boolean): Socket {
  const lookup = (host: string, _: unknown, done: (error: null, host: string, family: Family) => void): void =>
    done(null, host, family);
  return createSocket({ type: `udp${family}`, reuseAddr, ipv6Only: family === 6, lookup });
}

const interfaceOf = ({ family, address, zone }: Link): string => (family === 4 ? address : `::%${zone}`);

/** The socket of one IP version, for a fixed set of links. */
export class GroupSocket {
  /** Why the group's port cannot be had, if it cannot. The socket then has another, and can still send. */
  fault: string | undefined;
  private readonly socket: Socket;
  /** Linux allows a socket 20 IPv4 memberships, but gives it the datagrams of those that other sockets hold. */
  private readonly spares: Socket[] = [];
  private readonly holders = new Map<string, Socket>();
  private readonly group: string;

  /** Throws if there can be no socket at all. */
  constructor(
    private readonly family: Family,
    links: readonly Link[],
    private readonly options: ChannelOptions,
    receive: (bytes: Buffer, from: Address) => void,
  ) {
    this.group = options.groups[family];
    try {
      this.socket = this.bind(options.member ? options.port : 0);
    } catch (error) {
      this.fault = codeOf(error) === 'EADDRINUSE' ? 'another program holds it' : messageOf(error);
      this.socket = this.bind(0);
    }
    this.socket.on('message', (bytes, { address, port }) => receive(bytes, { host: address, port }));
    // The groups are link-local, so no router passes them on. RFC 6762 section 11 asks for 255.
    this.socket.setMulticastTTL(255);
    this.socket.setTTL(255);
    if (options.member && !this.fault) for (const link of links) this.join(link);
  }

  send(link: Link, bytes: Uint8Array, to: Address | undefined): Promise<boolean> {
    const group = this.family === 6 ? `${this.group}%${link.zone}` : this.group;
    const { host, port } = to ?? { host: group, port: this.options.port };
    return new Promise((resolve) => {
      try {
        if (!to) this.select(link);
        this.socket.send(bytes, port, host, (error) => resolve(!error));
      } catch {
        resolve(false);
      }
    });
  }

  close(): void {
    for (const socket of [this.socket, ...this.spares]) socket.close();
  }

  private bind(port: number): Socket {
    let failure: Error | undefined;
    // A free port must not be shared: the system could hand out one that another such socket has.
    const socket = open(this.family, port !== 0).on('error', (error) => {
      failure = error;
    });
    socket.bind({ port, address: this.family === 4 ? '0.0.0.0' : '::', exclusive: true });
    if (!failure) return socket;
    socket.close();
    throw failure;
  }

  private join(link: Link): void {
    const add = (socket: Socket): void => {
      socket.addMembership(this.group, interfaceOf(link));
      this.holders.set(link.id, socket);
    };
    try {
      try {
        add(this.spares.at(-1) ?? this.socket);
      } catch (error) {
        if (codeOf(error) !== 'ENOBUFS') throw error;
        const spare = this.bind(0);
        this.spares.push(spare);
        add(spare);
      }
    } catch (error) {
      // EADDRINUSE: it has been joined for another subnet of the same interface.
      if (codeOf(error) === 'EADDRINUSE') return;
      this.options.warn('cannot listen for neighbours', { interface: link.name, reason: messageOf(error) });
    }
  }

  private select(link: Link): void {
    this.socket.setMulticastInterface(interfaceOf(link));
    try {
      // An interface that was made anew between two looks can seem unchanged, but has lost its membership.
      this.holders.get(link.id)?.addMembership(this.group, interfaceOf(link));
    } catch {
      // As a rule it is still a member.
    }
  }
}
