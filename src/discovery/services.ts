import type { Ports } from '../common/address.js';

/** A node has a PRoPHET port and a few convergence layers. */
export const MAX_SERVICES = 16;

export function isServiceName(name: string): boolean {
  return /^[a-z][\w-]{0,31}$/i.test(name);
}

export function isPort(port: number | undefined): port is number {
  return port !== undefined && Number.isInteger(port) && port >= 1 && port <= 65535;
}

/** The ports that can be put on the wire. */
export function advertisedPorts(ports: Ports): [name: string, port: number][] {
  return Object.entries(ports)
    .filter((entry): entry is [string, number] => isServiceName(entry[0]) && isPort(entry[1]))
    .slice(0, MAX_SERVICES);
}
