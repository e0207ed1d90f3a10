import type { Address } from '../../common/address.js';
import type { Warn } from '../../common/allowance.js';
import type { Clock } from '../../common/clock.js';

export type Family = 4 | 6;

/** One IPv4 subnet of an interface, or its IPv6 link-local scope. */
export interface Link {
  /** Changes when the interface is renumbered or made anew. */
  id: string;
  /** The interface. */
  name: string;
  family: Family;
  /** Ours, without a zone. */
  address: string;
  prefix: number;
  /** What follows the `%` of a link-local address on this interface. */
  zone: string;
}

export interface ChannelEvents {
  linkUp(link: Link): void;
  linkDown(link: Link): void;
  /** Our own datagrams come back too. */
  message(bytes: Buffer, from: Address, link: Link): void;
}

/** A multicast group on every link, as links come and go. */
export interface Channel {
  /** Reports the links that are up before it returns. */
  start(events: ChannelEvents): void;
  /** Sends to the group, or to `to`. Resolves to whether the system took the datagram. */
  send(link: Link, bytes: Uint8Array, to?: Address): Promise<boolean>;
  describe(): string;
  /** No event follows. */
  stop(): void;
}

export interface ChannelOptions {
  groups: Record<Family, string>;
  port: number;
  /** False takes a free port instead of the group's, and so hears only the answers that are sent straight to it. */
  member: boolean;
  /** Names, with `*` for any text and a leading `!` to exclude. */
  interfaces: readonly string[];
  /** How often to look at the interfaces, in milliseconds. */
  watchEvery: number;
  clock: Clock;
  warn: Warn;
}

export type OpenChannel = (options: ChannelOptions) => Channel;
