import { randomBytes } from 'node:crypto';
import { limitedWarnings } from '../../common/allowance.js';
import type { Timer } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import { NUM_ACCEPTED_LOSSES, Sightings } from '../sightings.js';
import type { DiscoveryHost } from '../types.js';
import { Daemon, requirePackage } from './daemon.js';
import { MdnsLinks, type MdnsLinksOptions } from './links.js';
import type { MdnsBackendName } from './names.js';
import { advertOf } from './service.js';

const DAEMON_RETRY = 2 * SECOND;
/** A responder may hold an answer back for a second. */
const ANSWER_DELAY = SECOND;

type Settings = Pick<MdnsLinksOptions, 'interfaces' | 'interval' | 'openChannel' | 'random'>;

/**
 * Runs one of the two back ends. The embedded one shares port 5353 and answers for itself. The system one leaves
 * that port to the daemon, which advertises and browses. The daemon trusts a record for over an hour, so that back
 * end also asks, from a port of its own, who is still there and at which address.
 */
export class Backend {
  private readonly shared: Omit<MdnsLinksOptions, 'oneShot' | 'changed'>;
  private links: MdnsLinks | undefined;
  private daemon: Daemon | undefined;
  private embedded = false;
  /** Why the daemon is not in use. */
  private fault: string | undefined;
  private timer: Timer | undefined;
  private stopped = false;

  constructor(
    private readonly choice: MdnsBackendName,
    host: DiscoveryHost,
    settings: Settings,
  ) {
    const warn = limitedWarnings(host.log, host.clock);
    const advert = advertOf(host.nodeId, host.ports, randomBytes(5).toString('hex'));
    const lifetime = NUM_ACCEPTED_LOSSES * settings.interval + ANSWER_DELAY;
    this.shared = { ...settings, host, warn, advert, lifetime, sightings: new Sightings(host, warn) };
  }

  async start(): Promise<void> {
    if (this.choice === 'system') requirePackage();
    if (this.choice === 'embedded') this.useEmbedded();
    else await this.useDaemon();
  }

  describe(): string {
    const fault = this.fault ? ` (${this.embedded ? '' : 'not advertising: '}${this.fault})` : '';
    return `${this.embedded ? 'embedded' : 'system'} back end${fault}, ${this.links?.describe() ?? 'starting'}`;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.timer?.cancel();
    this.daemon?.stop();
    this.shared.sightings.stop();
    await this.links?.stop();
  }

  private useEmbedded(): void {
    void this.links?.stop();
    this.embedded = true;
    this.links = new MdnsLinks({ ...this.shared, oneShot: false, changed() {} });
  }

  private async useDaemon(): Promise<void> {
    try {
      const daemon = await Daemon.reach();
      if (this.stopped) return;
      this.watchLinks();
      this.daemon = daemon;
      this.fault = undefined;
      this.register();
    } catch (error) {
      this.daemonFailed(messageOf(error).replace(/\n.*/s, ''));
    }
  }

  private watchLinks(): void {
    const changed = (): void => {
      // With a filter the services are registered interface by interface, once for a whole batch of changes.
      if (!this.daemon || this.stopped || this.shared.interfaces.length === 0) return;
      this.later(0, () => this.register());
    };
    this.links ??= new MdnsLinks({ ...this.shared, oneShot: true, changed });
  }

  private register(): void {
    const { advert, interfaces } = this.shared;
    this.daemon?.register(advert, interfaces.length > 0 ? this.links?.interfaces : undefined, {
      seen: (name, present) => {
        if (!name.startsWith(`${advert.label}.`)) this.links?.hint(name, present);
      },
      failed: (reason) => this.daemonFailed(`the daemon failed: ${reason}`),
    });
  }

  private daemonFailed(reason: string): void {
    if (this.stopped) return;
    if (this.daemon || (this.choice === 'system' && !this.fault))
      this.shared.warn('mDNS is without its daemon', { reason });
    this.daemon?.stop();
    this.daemon = undefined;
    this.fault = reason;
    if (this.choice === 'auto') {
      this.useEmbedded();
    } else {
      this.watchLinks();
      this.later(DAEMON_RETRY, () => void this.useDaemon());
    }
  }

  private later(ms: number, action: () => void): void {
    this.timer?.cancel();
    this.timer = this.shared.host.clock.after(ms, action);
  }
}
