import { networkInterfaces } from 'node:os';
import type { Address } from '../../common/address.js';
import { Allowance } from '../../common/allowance.js';
import type { Timer } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import { interfaceFilter, linkOf, linksIn } from './links.js';
import { GroupSocket } from './socket.js';
import type { Channel, ChannelEvents, ChannelOptions, Family, Link, OpenChannel } from './types.js';

/** Looking at the interfaces may take this share of a core. A slow board, or one with very many, looks less often. */
const WATCH_SHARE = 0.004;
const SLOWEST_WATCH = 2 * SECOND;
const RETRY_PERIOD = 2 * SECOND;

const idsOf = (links: readonly Link[], family: Family): string =>
  links.flatMap((link) => (link.family === family ? [link.id] : [])).join();

/** Node has no event for a change of interfaces, so this polls them. */
class UdpChannel implements Channel {
  private events: ChannelEvents | undefined;
  private links: Link[] = [];
  /** Links that the filter leaves out. */
  private others: Link[] = [];
  private readonly sockets = new Map<Family, GroupSocket>();
  private readonly faults = new Map<Family | 'interfaces', string>();
  private readonly allowed: (name: string) => boolean;
  private readonly retries: Allowance;
  private readonly extraLooks: Allowance;
  /** The time that a look takes when it is not interrupted. */
  private cost = 0;
  private timer: Timer | undefined;

  constructor(private readonly options: ChannelOptions) {
    this.allowed = interfaceFilter(options.interfaces);
    this.retries = new Allowance(options.clock, 1, RETRY_PERIOD);
    this.extraLooks = new Allowance(options.clock, 2, options.watchEvery);
  }

  start(events: ChannelEvents): void {
    this.events = events;
    this.look();
  }

  async send(link: Link, bytes: Uint8Array, to?: Address): Promise<boolean> {
    return this.sockets.get(link.family)?.send(link, bytes, to) ?? false;
  }

  describe(): string {
    const names = [...new Set(this.links.map(({ name }) => name))];
    const filter = this.options.interfaces.length > 0 ? ` that matches ${this.options.interfaces.join(',')}` : '';
    const where = names.length > 0 ? `on ${names.join(', ')}` : `waiting for an interface${filter}`;
    return [where, ...new Set(this.faults.values())].join('; ');
  }

  stop(): void {
    this.events = undefined;
    this.timer?.cancel();
    for (const socket of this.sockets.values()) socket.close();
    this.sockets.clear();
  }

  private look(): void {
    const { clock, watchEvery } = this.options;
    const started = clock.now();
    const all = this.list();
    this.cost = Math.min(clock.now() - started, this.cost * 1.1 + 0.02);
    this.timer?.cancel();
    this.timer = clock.after(Math.max(watchEvery, Math.min(this.cost / WATCH_SHARE, SLOWEST_WATCH)), () => this.look());

    const before = this.links;
    const now = all.filter(({ name }) => this.allowed(name));
    this.links = now.map((link) => before.find(({ id }) => id === link.id) ?? link);
    this.others = all.filter((link) => !now.includes(link));
    const retry = this.faults.size > 0 && this.retries.take();
    for (const family of [4, 6] as const) {
      if (idsOf(before, family) !== idsOf(now, family) || (retry && this.faults.has(family))) this.reopen(family);
    }
    for (const link of before) if (!this.links.includes(link)) this.events?.linkDown(link);
    for (const link of this.links) if (!before.includes(link)) this.events?.linkUp(link);
  }

  private list(): Link[] {
    try {
      const links = linksIn(networkInterfaces());
      this.faults.delete('interfaces');
      return links;
    } catch (error) {
      this.report('interfaces', `cannot list the interfaces: ${messageOf(error)}`);
      return [...this.links, ...this.others];
    }
  }

  /** A new socket for each new set of links, since the memberships of a vanished interface cannot be dropped. */
  private reopen(family: Family): void {
    const old = this.sockets.get(family);
    const links = this.links.filter((link) => link.family === family);
    this.sockets.delete(family);
    try {
      const receive = (bytes: Buffer, from: Address): void => this.receive(bytes, from);
      const socket = links.length > 0 ? new GroupSocket(family, links, this.options, receive) : undefined;
      if (socket) this.sockets.set(family, socket);
      if (socket?.fault) this.report(family, `cannot listen on UDP port ${this.options.port}: ${socket.fault}`);
      else this.faults.delete(family);
    } catch (error) {
      this.report(family, `cannot use IPv${family}: ${messageOf(error)}`);
    }
    old?.close();
  }

  private report(part: Family | 'interfaces', fault: string): void {
    if (![...this.faults.values()].includes(fault)) this.options.warn('discovery is impaired', { reason: fault });
    this.faults.set(part, fault);
  }

  private receive(bytes: Buffer, from: Address): void {
    const find = (): Link | undefined => linkOf(from.host, [...this.links, ...this.others]);
    let link = find();
    // A datagram can be the first news of a link.
    if (!link && this.extraLooks.take()) {
      this.look();
      link = find();
    }
    if (!link) this.options.warn('datagram dropped', { from: from.host, reason: 'the sender is on no local subnet' });
    else if (this.links.includes(link)) this.events?.message(bytes, from, link);
  }
}

export const openUdpChannel: OpenChannel = (options) => new UdpChannel(options);
