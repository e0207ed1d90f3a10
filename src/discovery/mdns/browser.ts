import type { Address } from '../../common/address.js';
import { Allowance } from '../../common/allowance.js';
import type { Random } from '../../common/random.js';
import { RecentMap } from '../../common/recent.js';
import { SECOND } from '../../common/units.js';
import { isLinkLocal, isOnLink } from '../multicast/links.js';
import { Pulse } from '../multicast/pulse.js';
import type { Link } from '../multicast/types.js';
import { MAX_SERVICES } from '../services.js';
import type { Sightings } from '../sightings.js';
import type { DiscoveryHost } from '../types.js';
import { neighborOf, SERVICE_TYPES } from './service.js';
import { type Answer, MDNS_PORT, type Query, type Question, type Response, type Wire } from './wire.js';

/** Two services for each node of a large crowd. One that is forgotten is learnt again from its next answer. */
const MAX_INSTANCES = 512;
/** Keeps a query within one datagram. */
const MAX_ASKED_BY_NAME = 2;
/** How long a withdrawn service stays (RFC 6762 section 10.1). */
const GOODBYE_DELAY = SECOND;

export interface BrowserOptions {
  host: DiscoveryHost;
  sightings: Sightings;
  /** This node's instance name. */
  label: string;
  interval: number;
  /** How long a neighbour may fail to answer. */
  lifetime: number;
  /** The queries come from a port of their own, and are answered there (RFC 6762 section 5.1). */
  oneShot: boolean;
  random: Random;
}

/** What one address has said about one service instance. */
interface Instance {
  name: string;
  type: string;
  host: string;
  heardAt: number;
  askedAt?: number;
  port?: number;
  txt?: string[];
}

/** Finds the services on one link, and keeps asking: waiting for a TTL would notice a silent loss after minutes. */
export class Browser {
  private readonly instances = new RecentMap<string, Instance>(MAX_INSTANCES);
  private readonly pulse: Pulse;
  private lastAsked = Number.NEGATIVE_INFINITY;

  constructor(
    private readonly wire: Wire,
    private readonly link: Link,
    private readonly options: BrowserOptions,
  ) {
    const { host, interval, random } = options;
    const extras = new Allowance(host.clock, 3, SECOND);
    this.pulse = new Pulse({ interval, firstGap: SECOND, extras, clock: host.clock, random, send: () => this.ask() });
  }

  /** Another node's question saves ours (RFC 6762 section 7.3), if it leaves out no answer that we need. */
  overheard({ questions, answers }: Query, from: Address): void {
    const asks = (type: string): boolean => questions.some((it) => it.type === 'PTR' && it.name === `${type}.local`);
    if (from.port !== MDNS_PORT || answers.length > 0 || !SERVICE_TYPES.every(asks)) return;
    this.lastAsked = this.options.host.clock.now();
  }

  answered({ answers, additionals }: Response, from: Address): void {
    if (from.port !== MDNS_PORT) return;
    const records = [...answers, ...additionals];
    const touched = new Map<string, Instance>();
    for (const record of records) {
      const name = (record.type === 'PTR' ? record.data : record.name).toLowerCase();
      const type = SERVICE_TYPES.find((it) => name.endsWith(`.${it}.local`));
      if (!type || name === `${this.options.label}.${type}.local`) continue;
      if (record.type !== 'PTR' && record.type !== 'SRV' && record.type !== 'TXT') continue;
      const key = `${from.host} ${name}`;
      // A target of "." says that the service is not available (RFC 2782).
      if (record.ttl === 0 || (record.type === 'SRV' && record.data.target === '.')) {
        // A TXT record is also withdrawn when it is replaced.
        if (record.type !== 'TXT') this.withdraw(key);
        continue;
      }
      const instance = this.instances.get(key) ?? { name, type, host: from.host, heardAt: 0 };
      if (record.type === 'TXT')
        instance.txt = [record.data]
          .flat()
          .slice(0, 2 * MAX_SERVICES)
          .map(String);
      if (record.type === 'SRV') {
        instance.port = record.data.port;
        instance.host = this.hostOf(record.data.target, records, from.host) ?? instance.host;
      }
      this.instances.set(key, instance);
      touched.set(key, instance);
    }
    for (const [key, instance] of touched) if (this.instances.has(key)) this.report(key, instance, from.host);
  }

  /** The system's daemon has seen the instance `name` come or go. */
  hint(name: string, present: boolean): void {
    for (const [key, instance] of this.instances) {
      // It may have gone from another interface only; then the answer to the next query keeps it.
      if (!present && instance.name === name) this.options.sightings.shorten(key, 2 * GOODBYE_DELAY);
    }
    // The daemon lists what a full answer may have had no room for.
    if (present) this.instances.set(name, { name, type: '', host: '', heardAt: this.options.host.clock.now() });
    this.pulse.hurry();
  }

  stop(): void {
    this.pulse.stop();
  }

  private withdraw(key: string): void {
    this.instances.delete(key);
    this.options.sightings.shorten(key, GOODBYE_DELAY);
  }

  private report(key: string, instance: Instance, sender: string): void {
    const { host: node, sightings, lifetime } = this.options;
    const { name, type, host, port, txt } = instance;
    instance.heardAt = node.clock.now();
    this.instances.delete(name);
    if (port === undefined || !txt) {
      if (instance.askedAt === undefined) this.pulse.hurry();
      return;
    }
    const neighbor = neighborOf({ type, port, txt });
    if (!neighbor || neighbor.nodeId === node.nodeId) return;
    sightings.heard({ sighting: { key, host, ...neighbor }, link: this.link.id, sender, lifetime });
  }

  /** The address of `target` on this link. That is the sender's, unless the sender speaks for another host. */
  private hostOf(target: string, records: Answer[], sender: string): string | undefined {
    const hosts = records.flatMap((record) => {
      if (record.name.toLowerCase() !== target.toLowerCase()) return [];
      if (record.type === 'AAAA' && isLinkLocal(record.data)) return [`${record.data}%${this.link.zone}`];
      return record.type === 'A' ? [record.data] : [];
    });
    return hosts.includes(sender) ? sender : hosts.sort().find((host) => isOnLink(host, this.link));
  }

  /** The instances that have not told all, or have missed a round, those asked longest ago first. */
  private doubtful(now: number): Instance[] {
    const { interval, lifetime } = this.options;
    for (const [key, { heardAt }] of this.instances) if (now - heardAt > lifetime) this.instances.delete(key);
    return [...this.instances.values()]
      .filter(({ port, txt, heardAt }) => port === undefined || !txt || now - heardAt > 1.5 * interval)
      .sort((a, b) => (a.askedAt ?? -1) - (b.askedAt ?? -1))
      .slice(0, this.options.oneShot ? 4 * MAX_ASKED_BY_NAME : MAX_ASKED_BY_NAME);
  }

  private async ask(): Promise<boolean> {
    const { host, interval, oneShot } = this.options;
    const now = host.clock.now();
    const types = now - this.lastAsked < 0.8 * interval ? [] : SERVICE_TYPES;
    const groups = types.map((type): Question[] => [{ name: `${type}.local`, type: 'PTR' }]);
    for (const instance of this.doubtful(now)) {
      instance.askedAt = now;
      groups.push((['SRV', 'TXT'] as const).map((type) => ({ name: instance.name, type })));
    }
    // An answer to a one-shot query has only 512 bytes, so those questions go one by one.
    const queries = oneShot || groups.length === 0 ? groups : [groups.flat()];
    return (await Promise.all(queries.map((questions) => this.wire.query(questions)))).every(Boolean);
  }
}
