import { formatAddress } from './address.js';
import { systemClock } from './clock.js';
import { codeOf, messageOf, ProphetError } from './errors.js';
import type { Logger } from './log.js';
import { SECOND } from './units.js';

/** Far above the 50 neighbours of a crowd, and low enough for two TCP ports to share 1,024 descriptors with a store. */
const MAX_CONNECTIONS = 400;

export interface Place {
  handshakeDone(): void;
  leave(): void;
}

interface Entry {
  host: string;
  drop(): void;
}

/**
 * Bounds the connections of one port. Half of them may be in their handshake, and one address may hold half of
 * either kind: that leaves room for others, and for the many nodes that can share an address.
 */
export class Admission {
  private readonly connections = new Set<Entry>();
  private readonly handshakes = new Set<Entry>();
  private quietUntil = 0;

  constructor(
    private readonly name: string,
    private readonly log: Logger,
    private readonly limit = MAX_CONNECTIONS,
  ) {}

  get handshaking(): number {
    return this.handshakes.size;
  }

  /** Returns undefined if there is no room. `drop` ends the connection if its handshake must make way for another. */
  enter(host: string, drop: () => void): Place | undefined {
    const from = (entries: Set<Entry>) => [...entries].filter((entry) => entry.host === host);
    const half = Math.ceil(this.limit / 2);
    // The oldest handshake gives way, so that silent connections cannot keep an honest peer out.
    const own = from(this.handshakes);
    const [oldest] = own.length >= Math.max(2, half / 2) ? own : this.handshakes.size > half ? this.handshakes : [];
    if (oldest) {
      this.report(oldest.host, 'too many unfinished handshakes');
      this.remove(oldest);
      oldest.drop();
    }
    if (this.connections.size >= this.limit) return this.report(host, `${this.limit} connections are open`);
    if (from(this.connections).length >= half) return this.report(host, `${half} connections are open from there`);
    const entry = { host, drop };
    this.connections.add(entry);
    this.handshakes.add(entry);
    return { handshakeDone: () => void this.handshakes.delete(entry), leave: () => this.remove(entry) };
  }

  dropHandshakes(): void {
    for (const entry of this.handshakes) entry.drop();
  }

  private remove(entry: Entry): void {
    this.connections.delete(entry);
    this.handshakes.delete(entry);
  }

  /** At most a line a second, so that a flood of connections does not become a flood of log. */
  report(from: string, reason: string): undefined {
    if (systemClock.now() < this.quietUntil) return;
    this.quietUntil = systemClock.now() + SECOND;
    this.log.warn(`${this.name} connection turned away`, { from, reason });
  }
}

const BIND_FAULTS: Record<string, string> = {
  EADDRINUSE: 'the port is in use, perhaps by another node',
  EADDRNOTAVAIL: 'this machine has no such address',
  EACCES: 'permission denied',
  ENOTFOUND: 'the name is unknown',
};

/** Binds to `listen`, or by default to every interface: dual stack if it can, else IPv4. Failures name their cause. */
export async function bindPort<T>(
  name: string,
  listen: string | undefined,
  port: number,
  bind: (host: string) => Promise<T>,
): Promise<T> {
  try {
    return await bind(listen ?? '::');
  } catch (cause) {
    const code = codeOf(cause) ?? '';
    if (listen === undefined && code !== 'EADDRINUSE' && code !== 'EACCES')
      return bindPort(name, '0.0.0.0', port, bind);
    const where = listen === undefined ? `port ${port}` : formatAddress({ host: listen, port });
    const why = BIND_FAULTS[code] ?? messageOf(cause);
    throw new ProphetError('UNAVAILABLE', `cannot listen for ${name} on ${where}: ${why}`, { cause });
  }
}
