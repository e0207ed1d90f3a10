import type { NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import type { Clock } from '../common/clock.js';
import type { Logger } from '../common/log.js';

/** One way to reach a neighbour. A node that is seen at several addresses has several sightings. */
export interface Sighting {
  /** Tells this sighting from the others of the same source. */
  key: string;
  /** Undefined where the source cannot know it; the handshake will tell. */
  nodeId?: NodeId | undefined;
  /** A link-local IPv6 address carries its zone. */
  host: string;
  /** Without a `prophet` port, the neighbour is a plain bundle node. */
  ports: Ports;
}

/** What a discovery source needs from its node. The two events are those of RFC 6693 section 2.4. */
export interface DiscoveryHost {
  nodeId: NodeId;
  /** The ports to advertise. */
  ports: Ports;
  clock: Clock;
  log: Logger;
  /** Once for each appearance, and never for this node itself. Changed details are a Gone, then a New. */
  newNeighbor(sighting: Sighting): void;
  neighborGone(sighting: Sighting): void;
}

export interface Discovery {
  /** As it appears in `status` and `neighbors`. */
  readonly name: string;
  /** Having no network yet is not an error. */
  start(host: DiscoveryHost): Promise<void>;
  /** One line for `status`: the back end, the interfaces in use, or what is wrong. */
  describe(): string;
  /** No event follows. */
  stop(): Promise<void>;
}
