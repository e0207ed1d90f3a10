import type { Address } from '../../common/address.js';
import { Allowance, limitedWarnings, type Warn } from '../../common/allowance.js';
import { messageOf, ProphetError } from '../../common/errors.js';
import { airTime } from '../../common/pace.js';
import type { Random } from '../../common/random.js';
import { formatDuration, SECOND } from '../../common/units.js';
import { checkInterval, MAX_INTERVAL } from '../interval.js';
import { openUdpChannel } from '../multicast/channel.js';
import { Pulse } from '../multicast/pulse.js';
import type { Channel, Link, OpenChannel } from '../multicast/types.js';
import { isPort } from '../services.js';
import { NUM_ACCEPTED_LOSSES, Sightings } from '../sightings.js';
import type { Discovery, DiscoveryHost } from '../types.js';
import { type Beacon, decodeBeacon, encodeBeacon } from './codec.js';

export interface BeaconOptions {
  /** BEACON_INTERVAL in milliseconds. Default: 2 s. */
  interval?: number | undefined;
  /** Default: 3003. */
  port?: number | undefined;
  /** Names, with `*` for any text and a leading `!` to exclude. Default: all. */
  interfaces?: readonly string[] | undefined;
  /** Bytes a second. On a slow link, the beacons that go beside the regular ones are spaced out. */
  linkRate?: number | undefined;
  random?: Random | undefined;
  /** Replaces the UDP sockets. */
  openChannel?: OpenChannel | undefined;
}

/** The groups and the port of dtn7-rs. */
const GROUPS = { 4: '224.0.0.26', 6: 'ff02::1' };
const DEFAULT_PORT = 3003;
const MIN_INTERVAL = 50;
/** What dtn7-rs allows a node that does not give its period, as by default it does not itself. */
const UNSTATED_LIFETIME = 20 * SECOND;
/** Interfaces are looked at this many times in an interval, so a slow beacon rate saves on that too. */
const LOOKS_PER_INTERVAL = 16;
const FASTEST_WATCH = 100;
/** The link is left to other traffic for about ten beacons' time between two. */
const BYTES_BETWEEN = 1000;

/** Neighbour discovery as in RFC 6693 Appendix B. */
export class BeaconDiscovery implements Discovery {
  readonly name = 'beacon';
  private readonly interval: number;
  private readonly port: number;
  private readonly pulses = new Map<string, Pulse>();
  private running: { channel: Channel; sightings: Sightings } | undefined;

  constructor(private readonly options: BeaconOptions = {}) {
    this.interval = checkInterval('beacon', MIN_INTERVAL, options.interval);
    this.port = options.port ?? DEFAULT_PORT;
    if (!isPort(this.port)) throw new ProphetError('USAGE', `the beacon port must be 1 to 65535, not ${this.port}`);
  }

  async start(host: DiscoveryHost): Promise<void> {
    const { openChannel = openUdpChannel, interfaces = [] } = this.options;
    const { clock } = host;
    const warn = limitedWarnings(host.log, clock);
    const watchEvery = Math.max(FASTEST_WATCH, this.interval / LOOKS_PER_INTERVAL);
    const channel = openChannel({ groups: GROUPS, port: this.port, member: true, interfaces, watchEvery, clock, warn });
    const sightings = new Sightings(host, warn);
    this.running = { channel, sightings };
    channel.start({
      linkUp: (link) => this.pulses.set(link.id, this.announce(host, channel, link)),
      linkDown: ({ id }) => {
        this.pulses.get(id)?.stop();
        this.pulses.delete(id);
        sightings.linkDown(id);
      },
      message: (bytes, from, link) => {
        const beacon = read(bytes, from, warn);
        if (!beacon || beacon.nodeId === host.nodeId) return;
        if (record(sightings, beacon, from.host, link)) this.pulses.get(link.id)?.hurry();
      },
    });
  }

  describe(): string {
    if (!this.running) return 'not running';
    return `every ${formatDuration(this.interval)} to port ${this.port}, ${this.running.channel.describe()}`;
  }

  async stop(): Promise<void> {
    for (const pulse of this.pulses.values()) pulse.stop();
    this.pulses.clear();
    this.running?.channel.stop();
    this.running?.sightings.stop();
    this.running = undefined;
  }

  /** Each link counts from 0, which tells those who still remember this node that it has forgotten them. */
  private announce({ nodeId, ports, clock }: DiscoveryHost, channel: Channel, link: Link): Pulse {
    const period = Math.ceil(this.interval / SECOND);
    // One answer serves everyone on the link, so ten a second are enough for any crowd.
    const gap = Math.max(100, airTime(this.options.linkRate, BYTES_BETWEEN));
    let sequence = 0;
    return new Pulse({
      interval: this.interval,
      firstGap: gap,
      extras: new Allowance(clock, gap > 100 ? 1 : 4, gap),
      clock,
      random: this.options.random ?? Math.random,
      async send() {
        const sent = await channel.send(link, encodeBeacon({ nodeId, sequence: sequence++ >>> 0, ports, period }));
        // Until one has left, nobody has seen the 0.
        if (!sent && sequence === 1) sequence = 0;
        return sent;
      },
    });
  }
}

function read(bytes: Buffer, from: Address, warn: Warn): Beacon | undefined {
  try {
    return decodeBeacon(bytes);
  } catch (error) {
    warn('beacon dropped', { from: from.host, reason: messageOf(error) });
    return undefined;
  }
}

function lifetimeOf(period: number | undefined): number {
  if (period === undefined) return UNSTATED_LIFETIME;
  return NUM_ACCEPTED_LOSSES * Math.min(Math.max(1, period) * SECOND, MAX_INTERVAL);
}

/** Notes a beacon, and returns whether its sender may not know of this node. */
function record(
  sightings: Sightings,
  { nodeId, sequence, ports, period }: Beacon,
  sender: string,
  link: Link,
): boolean {
  const sighting = { key: `${sender} ${nodeId}`, nodeId, host: sender, ports };
  return sightings.heard({ sighting, link: link.id, sender, lifetime: lifetimeOf(period), sequence }) || sequence === 0;
}
