import type { Warn } from '../../common/allowance.js';
import type { Channel, Link, OpenChannel } from '../multicast/types.js';
import { Browser, type BrowserOptions } from './browser.js';
import { Responder } from './responder.js';
import type { Advert } from './service.js';
import { MDNS_GROUPS, MDNS_PORT, Wire } from './wire.js';

export interface MdnsLinksOptions extends Omit<BrowserOptions, 'label'> {
  advert: Advert;
  interfaces: readonly string[];
  openChannel: OpenChannel;
  warn: Warn;
  /** A link has come or gone. */
  changed(): void;
}

interface Parts {
  link: Link;
  wire: Wire;
  browser: Browser;
  /** Absent where the system's daemon answers for us. */
  responder: Responder | undefined;
}

/** Keeps a browser, and unless it is `oneShot` a responder, on each link that is up. */
export class MdnsLinks {
  private readonly channel: Channel;
  private readonly parts = new Map<string, Parts>();
  private stopping = false;

  constructor(private readonly options: MdnsLinksOptions) {
    const { host, interfaces, interval, oneShot, sightings, warn } = options;
    const where = { groups: MDNS_GROUPS, port: MDNS_PORT, member: !oneShot, interfaces };
    this.channel = options.openChannel({ ...where, watchEvery: interval / 4, clock: host.clock, warn });
    this.channel.start({
      linkUp: (link) => {
        if (this.stopping) return;
        this.add(link);
        options.changed();
      },
      linkDown: ({ id }) => {
        this.parts.get(id)?.browser.stop();
        this.parts.get(id)?.responder?.stop();
        this.parts.delete(id);
        sightings.linkDown(id);
        options.changed();
      },
      message: (bytes, from, { id }) => this.parts.get(id)?.wire.receive(bytes, from),
    });
  }

  /** The names of the interfaces in use. */
  get interfaces(): string[] {
    return [...new Set([...this.parts.values()].map(({ link }) => link.name))];
  }

  hint(name: string, present: boolean): void {
    for (const { browser } of this.parts.values()) browser.hint(name, present);
  }

  describe(): string {
    return this.channel.describe();
  }

  async stop(): Promise<void> {
    this.stopping = true;
    const parts = [...this.parts.values()];
    this.parts.clear();
    for (const { browser, responder } of parts) {
      browser.stop();
      responder?.stop();
    }
    await Promise.all(parts.map(({ responder }) => responder?.goodbye()));
    this.channel.stop();
  }

  private add(link: Link): void {
    const { advert, host, lifetime, oneShot, random, warn } = this.options;
    const wire = new Wire(this.channel, link, warn, {
      query(query, from) {
        browser.overheard(query, from);
        responder?.asked(query, from);
      },
      response: (response, from) => browser.answered(response, from),
    });
    const links = (): Link[] => [
      link,
      ...[...this.parts.values()].map((it) => it.link).filter((it) => it !== link && it.name === link.name),
    ];
    // With a TTL as short as our own patience, other browsers too notice a silent loss.
    const ttl = Math.ceil(lifetime / 1000);
    const responder = oneShot ? undefined : new Responder(wire, { advert, ttl, links, clock: host.clock, random });
    const browser: Browser = new Browser(wire, link, { ...this.options, label: advert.label });
    this.parts.set(link.id, { link, wire, browser, responder });
  }
}
