import { EventEmitter } from 'node:events';
import { DEFAULT_PORTS } from '../../src/common/address.js';
import { VirtualSocket } from './socket.js';

export const CUT_MODES = ['both', 'near', 'far', 'neither'];
const SYN_INTERVAL = 1000;
const LOOPBACK = { local: true, latency: 0.1, bytesPerMs: 100_000, shaky: false, channel: undefined };

/** Which hosts are in range of each other, and the connections between them. */
export class Network {
  /** Whether connections are being delayed and cut. */
  stormy = true;
  readonly hosts = new Map();
  /** Called with the dialling end of each new connection. */
  onConnection = (_socket) => {};
  private readonly edges = new Set();
  private readonly channels = new Map();
  private waiting = [];
  private lastPort = 40_000;

  /** `weather` has the chances of a late packet and of a cut connection, and the radios if there are any. */
  constructor(
    readonly world,
    readonly dice,
    readonly weather,
  ) {}

  inRange(a, b) {
    return this.edges.has(`${a.name} ${b.name}`);
  }

  reaches(from, to) {
    return to.powered && !to.suspended && !from.suspended && this.inRange(from, to);
  }

  setRange(a, b, up) {
    for (const key of [`${a.name} ${b.name}`, `${b.name} ${a.name}`]) this.edges[up ? 'add' : 'delete'](key);
  }

  /** Retries within `ms` of the next change to who can reach whom. */
  whenChanged(ms, retry) {
    this.waiting.push([ms, retry]);
  }

  changed() {
    for (const [ms, retry] of this.waiting.splice(0)) this.world.after(this.dice.between(0, ms), retry);
  }

  extraDelay(path) {
    return this.stormy && path.shaky && this.dice.chance(0.25) ? this.dice.scale(50, 4000) : 0;
  }

  /** What stands in for `node:net` in the process that runs on `host`. */
  socketsOf(host, clock) {
    const { process } = host;
    return {
      clock,
      connect: (address) => this.connect(host, address),
      createServer(_, accept) {
        let port: number;
        return Object.assign(new EventEmitter(), {
          listen(where, listening) {
            port = where.port;
            process.listeners.set(port, accept);
            clock.soon(listening);
          },
          address: () => ({ port }),
          close: () => process.listeners.delete(port),
        });
      },
    };
  }

  private channelOf(a, b) {
    const key = [a.name, b.name].sort().join(' ');
    if (!this.channels.has(key)) this.channels.set(key, { clearAt: 0 });
    return this.channels.get(key);
  }

  private connect(host, { host: address, port }) {
    const { dice, world, weather } = this;
    const { process } = host;
    const target = this.hosts.get(address);
    const near = new VirtualSocket(this, host);
    const path = {
      protocol: port === DEFAULT_PORTS.prophet ? 'the link' : 'the session',
      isLink: port === DEFAULT_PORTS.prophet,
      latency: dice.scale(0.2, 60),
      bytesPerMs: dice.scale(150, 20_000),
      shaky: dice.chance(weather.delay),
      ...(weather.radio && { bytesPerMs: weather.radio.rate / 1000, channel: this.channelOf(host, target) }),
      ...((host.isDaemon || target.isDaemon) && LOOPBACK),
    };
    const syn = () => {
      if (near.destroyed || host.process !== process) return;
      if (!this.reaches(host, target)) return void this.whenChanged(SYN_INTERVAL, syn);
      const accept = target.process?.listeners.get(port);
      const refused = () => near.destroy(Object.assign(new Error('refused'), { code: 'ECONNREFUSED' }));
      if (!accept) return void host.after(process, path.latency, refused);
      const far = new VirtualSocket(this, target);
      near.join(far, path);
      [near.remotePort, far.remotePort] = [port, this.lastPort++];
      if (dice.chance(weather.cut)) {
        const after = Math.floor(path.isLink ? dice.scale(1, 3000) : dice.pick([dice.scale, dice.between])(1, 500_000));
        dice.pick([near, far]).cut = { after, mode: dice.pick(CUT_MODES) };
      }
      this.onConnection(near);
      accept(far);
      host.after(process, path.latency, () => near.emit('connect'));
    };
    world.after(path.latency + this.extraDelay(path), syn);
    return near;
  }
}
