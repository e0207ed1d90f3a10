import { isDeepStrictEqual } from 'node:util';
import type { NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import type { Discovery, DiscoveryHost, Sighting } from './types.js';

export interface StaticPeer {
  host: string;
  ports: Ports;
  nodeId?: NodeId | undefined;
}

/** Configured peers. Each is announced once and stays until the settings change, so the agent keeps dialling it. */
export class StaticDiscovery implements Discovery {
  readonly name = 'static';
  private announced = new Map<string, Sighting>();
  private node: DiscoveryHost | undefined;

  constructor(private readonly peers: readonly StaticPeer[]) {}

  async start(node: DiscoveryHost): Promise<void> {
    this.node = node;
    this.replace(this.peers);
  }

  replace(peers: readonly StaticPeer[]): void {
    const { node, announced: before } = this;
    const sightings = peers.map(({ host, ports, nodeId }) => {
      return { key: `${host} ${Object.entries(ports).sort().join(' ')}`, nodeId, host, ports };
    });
    this.announced = new Map(sightings.filter(({ nodeId }) => nodeId !== node?.nodeId).map((one) => [one.key, one]));
    for (const [key, sighting] of before)
      if (!isDeepStrictEqual(this.announced.get(key), sighting)) node?.neighborGone(sighting);
    for (const [key, sighting] of this.announced)
      if (!isDeepStrictEqual(before.get(key), sighting)) node?.newNeighbor(sighting);
  }

  describe(): string {
    return `${this.announced.size} configured ${this.announced.size === 1 ? 'peer' : 'peers'}`;
  }

  async stop(): Promise<void> {}
}
