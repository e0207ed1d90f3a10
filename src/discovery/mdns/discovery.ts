import type { Random } from '../../common/random.js';
import { SECOND } from '../../common/units.js';
import { checkInterval } from '../interval.js';
import { openUdpChannel } from '../multicast/channel.js';
import type { OpenChannel } from '../multicast/types.js';
import type { Discovery, DiscoveryHost } from '../types.js';
import type { Backend } from './backend.js';
import type { MdnsBackendName } from './names.js';

export interface MdnsOptions {
  /** Default: `auto`, which is `system` while Avahi or Bonjour can be used and `embedded` otherwise. */
  backend?: MdnsBackendName | undefined;
  /** Names, with `*` for any text and a leading `!` to exclude. Default: all. */
  interfaces?: readonly string[] | undefined;
  /** Milliseconds between queries. Default: 2 s. */
  interval?: number | undefined;
  random?: Random | undefined;
  /** Replaces the UDP sockets. */
  openChannel?: OpenChannel | undefined;
}

/** No responder answers more often (RFC 6762 section 6). */
const MIN_INTERVAL = SECOND;

/** Neighbour discovery by DNS-SD over multicast DNS. Its libraries are loaded at `start`. */
export class MdnsDiscovery implements Discovery {
  readonly name = 'mdns';
  private readonly interval: number;
  private backend: Backend | undefined;
  private starting: Promise<void> | undefined;

  constructor(private readonly options: MdnsOptions = {}) {
    this.interval = checkInterval('mDNS', MIN_INTERVAL, options.interval);
  }

  start(host: DiscoveryHost): Promise<void> {
    const { backend = 'auto', interfaces = [], random = Math.random, openChannel = openUdpChannel } = this.options;
    this.starting = import('./backend.js').then(({ Backend }) => {
      this.backend = new Backend(backend, host, { interfaces, interval: this.interval, random, openChannel });
      return this.backend.start();
    });
    return this.starting;
  }

  describe(): string {
    return this.backend?.describe() ?? 'not running';
  }

  async stop(): Promise<void> {
    await Promise.allSettled([this.starting]);
    const { backend } = this;
    this.backend = undefined;
    await backend?.stop();
  }
}
