import { ProphetError } from './errors.js';

export interface Address {
  /** A name or an IP address. A link-local IPv6 address carries its zone: `fe80::1%wlan0`. */
  host: string;
  port: number;
}

/** Ports by service name: `prophet`, `tcpcl`, `quiccl`, or the name of another convergence layer. */
export type Ports = Readonly<Partial<Record<string, number>>>;

export const DEFAULT_PORTS = { prophet: 4557, tcpcl: 4556, tcpcl3: 4556, quiccl: 4560, mtcp: 16162 } as const;

/** Reads `host`, `host:port`, `[v6]:port` or a bare IPv6 address. */
export function parseAddress(text: string, defaultPort: number): Address {
  const match =
    /^\[([\w:.%-]+)\](?::(\d+))?$/.exec(text) ??
    /^([\w.-]+)(?::(\d+))?$/.exec(text) ??
    /^([\da-f]*:[\da-f]*:[\da-f:.]*(?:%[\w.-]+)?)$/i.exec(text);
  const port = Number(match?.[2] ?? defaultPort);
  if (!match?.[1] || port < 1 || port > 65535) {
    throw new ProphetError(
      'USAGE',
      `"${text}" is not an address such as 192.0.2.7:${defaultPort} or [::1]:${defaultPort}`,
    );
  }
  return { host: match[1], port };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

export function isLoopback(host: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1)$/i.test(plainHost(host));
}

/** Undoes the `::ffff:` prefix that a dual-stack socket puts on IPv4 addresses. */
export function plainHost(host: string): string {
  return host.replace(/^::ffff:(?=\d+\.)/i, '');
}
