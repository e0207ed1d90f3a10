import type { NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import type { Discovery, DiscoveryHost } from './types.js';

export interface StaticPeer {
  host: string;
  ports: Ports;
  nodeId?: NodeId | undefined;
}

/** Configured peers. Each is announced once and is never gone, so the agent keeps dialling it. */
export class StaticDiscovery implements Discovery {
  readonly name = 'static';
  private announced = 0;

  constructor(private readonly peers: readonly StaticPeer[]) {}

  async start(node: DiscoveryHost): Promise<void> {
    const keys = new Set<string>();
    for (const { host, ports, nodeId } of this.peers) {
      const key = `${host} ${Object.entries(ports).sort().join(' ')}`;
      if (nodeId === node.nodeId || keys.has(key)) continue;
      keys.add(key);
      node.newNeighbor({ key, nodeId, host, ports });
    }
    this.announced = keys.size;
  }

  describe(): string {
    return `${this.announced} configured ${this.announced === 1 ? 'peer' : 'peers'}`;
  }

  async stop(): Promise<void> {}
}
