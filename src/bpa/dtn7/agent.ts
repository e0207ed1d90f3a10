import type { Eid } from '../../bundle/eid.js';
import type { BundleInfo } from '../../bundle/info.js';
import type { Timer } from '../../common/clock.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import type { NodeStore } from '../../store/open.js';
import { BaseAgent } from '../base-agent.js';
import type { BundleAgentHost, Delivery } from '../types.js';
import { DtndClient } from './client.js';
import { Leftovers } from './leftovers.js';
import { Dtn7Shelf } from './shelf.js';
import { attachRouter } from './sockets.js';

export { dtn7NodeId } from './client.js';

/** dtnd has no event for a deletion or a collection, and drops its other events under load, so its list is polled. */
const POLL_INTERVAL = SECOND / 2;
/** With many bundles the list is long, and is fetched less often. */
const POLL_MS_PER_BUNDLE = 1;
/** Further announcements are left to the poll. */
const MAX_ADOPTIONS = 32;

export interface Dtn7AgentOptions {
  /** `dtn7://HOST:PORT`, dtnd's web port. `?mtcp=PORT` names its MTCP port, for deliveries above 64 MiB. */
  url: string;
}

/** The bundle agent that works through a running dtn7-rs daemon. */
export class Dtn7Agent extends BaseAgent {
  readonly name = 'dtn7';
  private readonly client: DtndClient;
  private shelf: Dtn7Shelf | undefined;
  private leftovers: Leftovers | undefined;
  private timer: Timer | undefined;
  private polling: Promise<void> | undefined;
  private detach: (() => void) | undefined;
  private routingProblem: string | undefined;
  private adoptions = 0;
  private stopped = false;

  constructor(store: NodeStore, options: Dtn7AgentOptions) {
    super(store);
    this.client = new DtndClient(options.url);
  }

  /** Succeeds while dtnd is down. Rejects with USAGE if dtnd is up and is another node. */
  async start(host: BundleAgentHost): Promise<BundleInfo[]> {
    const context = this.open(host, (stock, background) => new Dtn7Shelf(this.client, stock, background));
    const shelf = context.stock.shelf as Dtn7Shelf;
    const bundles = await shelf.load();
    try {
      await this.identify(host);
      await shelf.runs.survey();
      this.reached(host, shelf);
    } catch (error) {
      if (codeOf(error) === 'USAGE') {
        this.client.close();
        throw error;
      }
      this.lost(host, shelf, error);
    }
    this.shelf = shelf;
    this.context = context;
    this.leftovers = new Leftovers(context.stock, shelf);
    const restored = await context.stock.restore(bundles);
    this.pollAfter(0);
    return restored;
  }

  /** Only expired bundles are handed out here. The others are for dtnd's applications. */
  async receiveExpired(endpoint: Eid, signal?: AbortSignal): Promise<Delivery | undefined> {
    this.running();
    return this.leftovers?.receive(endpoint, signal);
  }

  describe(): string {
    const { away } = this.shelf ?? {};
    if (away) return `dtn7, refusing bundles: ${away}`;
    return this.store.fault ? `dtn7, refusing bundles: ${this.store.fault}` : `dtn7, with ${this.client.name}`;
  }

  override async stop(): Promise<void> {
    this.stopped = true;
    this.timer?.cancel();
    this.leftovers?.close();
    await Promise.all([this.shelf?.handover.stop(), super.stop()]);
    this.client.close();
    await this.polling;
    this.detach?.();
  }

  private async identify(host: BundleAgentHost): Promise<void> {
    const id = await this.client.nodeId();
    if (!host.nodeIds.includes(id)) {
      const problem = `${this.client.name} is ${id}, but this node is ${host.nodeIds[0]}; they must have the same id`;
      throw new ProphetError('USAGE', problem);
    }
  }

  private reached(host: BundleAgentHost, shelf: Dtn7Shelf): void {
    if (shelf.away) host.log.info(`connected to ${this.client.name}`);
    shelf.away = undefined;
  }

  private lost(host: BundleAgentHost, shelf: Dtn7Shelf, error: unknown): void {
    const reason = messageOf(error);
    if (reason !== shelf.away) host.log.warn('dtnd cannot be used, so bundles are refused until it can', { reason });
    shelf.away = reason;
  }

  private pollAfter(delay: number): void {
    if (this.stopped) return;
    this.timer?.cancel();
    this.timer = this.running().stock.host.clock.after(delay, () => {
      this.polling ??= this.poll().finally(() => {
        this.polling = undefined;
      });
    });
  }

  private async poll(): Promise<void> {
    const { stock } = this.running();
    const shelf = this.shelf as Dtn7Shelf;
    try {
      await this.identify(stock.host);
      this.detach ??= await this.attach(stock.host, shelf);
      await shelf.reconcile();
      this.reached(stock.host, shelf);
    } catch (error) {
      // The store reports its own faults.
      if (!this.stopped && codeOf(error) !== 'STORE') this.lost(stock.host, shelf, error);
    }
    this.leftovers?.wake();
    this.pollAfter(shelf.away ? POLL_INTERVAL : Math.max(POLL_INTERVAL, stock.count * POLL_MS_PER_BUNDLE));
  }

  private attach(host: BundleAgentHost, shelf: Dtn7Shelf): Promise<() => void> {
    return attachRouter(this.client, {
      pending: (id) => {
        if (this.adoptions >= MAX_ADOPTIONS || shelf.away || shelf.parcels.has(id)) return;
        this.adoptions++;
        // A failure here means that dtnd has gone, which the poll reports.
        const adoption = shelf.mirror.adopt(id).catch(() => {});
        this.running().background(adoption.finally(() => this.adoptions--));
      },
      closed: (problem) => {
        this.detach = undefined;
        if (problem && problem !== this.routingProblem)
          host.log.warn('not attached as the router of dtnd', { problem });
        this.routingProblem = problem;
        if (!problem) this.pollAfter(POLL_INTERVAL / 10);
      },
    });
  }
}
