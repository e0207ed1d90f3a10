import { seededRandom } from '../../src/common/random.js';
import { recordingLog } from './log.js';
import { VirtualClock } from './virtual-clock.js';

/** One multicast link in memory, for discovery sources. Every datagram that is sent is kept in `sent`. */
export class MemoryLan {
  readonly clock = new VirtualClock();
  readonly random = seededRandom(7);
  readonly sent = [];
  private readonly members = new Set();

  /** A place on the link. Set `silent` to lose what it sends, and `failing` to make its sends fail. */
  plug(address: string) {
    const link = { id: address, name: 'lan', family: 4, address, prefix: 8, zone: 'lan' };
    const plug = { link, silent: false, failing: false, events: undefined, port: 0, openChannel: undefined };
    plug.openChannel = ({ port }) => ({
      start: (events) => {
        Object.assign(plug, { events, port });
        this.members.add(plug);
        events.linkUp(link);
      },
      send: async (_, bytes, to) => {
        if (plug.failing) return false;
        const datagram = { bytes: Buffer.from(bytes), from: address, to, at: this.clock.now() };
        this.sent.push(datagram);
        if (!plug.silent && !to) queueMicrotask(() => this.inject(datagram.bytes, address));
        return true;
      },
      describe: () => 'on lan',
      stop: () => this.members.delete(plug),
    });
    return plug;
  }

  inject(bytes: Buffer, host: string, port?: number) {
    for (const member of this.members) member.events.message(bytes, { host, port: port ?? member.port }, member.link);
  }

  /** Starts a source on virtual time. `events` reads like `['+dtn://b/', '-dtn://b/']`. */
  async start(Source, nodeId: string, address: string, options = {}, ports = { prophet: 4557, tcpcl: 4556 }) {
    const plug = this.plug(address);
    const source = new Source({ openChannel: plug.openChannel, random: this.random, ...options });
    const node = { plug, source, log: recordingLog(), events: [], current: new Map() };
    await source.start({
      nodeId,
      ports,
      clock: this.clock,
      log: node.log,
      newNeighbor(sighting) {
        node.events.push(`+${sighting.nodeId ?? sighting.host}`);
        node.current.set(sighting.key, sighting);
      },
      neighborGone(sighting) {
        node.events.push(`-${sighting.nodeId ?? sighting.host}`);
        node.current.delete(sighting.key);
      },
    });
    await this.clock.advance(0);
    return node;
  }
}
