import type { networkInterfaces } from 'node:os';
import type { Link } from './types.js';

/** Whether an interface passes a list of names, with `*` for any text and a leading `!` to exclude. */
export function interfaceFilter(patterns: readonly string[]): (name: string) => boolean {
  const compile = (glob: string): RegExp => new RegExp(`^${glob.replace(/[^\w*]/g, '\\$&').replaceAll('*', '.*')}$`);
  const included = patterns.filter((pattern) => !pattern.startsWith('!')).map(compile);
  const excluded = patterns.filter((pattern) => pattern.startsWith('!')).map((pattern) => compile(pattern.slice(1)));
  return (name) =>
    (included.length === 0 || included.some((form) => form.test(name))) && !excluded.some((form) => form.test(name));
}

const numberOf = (ipv4: string): number => ipv4.split('.').reduce((sum, part) => sum * 256 + Number(part), 0);

export const isLinkLocal = (ipv6: string): boolean => /^fe[89ab].:/i.test(ipv6);

/** Whether `host`, which carries its zone if it has one, is an address on `link`. */
export function isOnLink(host: string, { family, address, prefix, zone }: Link): boolean {
  if (family === 6) return host.endsWith(`%${zone}`);
  const size = 2 ** (32 - prefix);
  return !host.includes(':') && Math.floor(numberOf(host) / size) === Math.floor(numberOf(address) / size);
}

/**
 * The link that a datagram came in on, which Node does not tell: the narrowest that holds its source. A /32 address,
 * as mesh networks use, says nothing of who is near, so such a link takes the sources that no other holds.
 */
export function linkOf(host: string, links: readonly Link[]): Link | undefined {
  const [holder] = links.filter((link) => isOnLink(host, link)).sort((a, b) => b.prefix - a.prefix);
  if (holder || host.includes(':')) return holder;
  return links.find(({ family, prefix, name }) => family === 4 && prefix === 32 && name !== 'lo');
}

/** The system lists only the interfaces that are up and have a carrier. */
export function linksIn(interfaces: ReturnType<typeof networkInterfaces>): Link[] {
  const links: Link[] = [];
  for (const [label, addresses = []] of Object.entries(interfaces)) {
    // `eth0:1` is a second address of eth0.
    const name = label.replace(/:.*/, '');
    for (const { address, family: version, cidr, mac, scopeid, internal } of addresses) {
      const family = version === 'IPv4' ? 4 : 6;
      if (family === 6 && (internal || !isLinkLocal(address))) continue;
      const zone = process.platform === 'win32' ? String(scopeid) : name;
      const host = family === 6 ? `${address}%${zone}` : address;
      if (links.some((link) => link.name === name && isOnLink(host, link))) continue;
      const prefix = Number(cidr?.split('/')[1] ?? 32);
      links.push({ id: `${name} ${cidr ?? address} ${mac} ${scopeid ?? 0}`, name, family, address, prefix, zone });
    }
  }
  return links;
}
