import type { Applications, Delivery, SendOptions } from '../bpa/types.js';
import type { Eid, NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import { ProphetError } from '../common/errors.js';
import { parsePattern } from '../routing/index.js';
import { type Assembly, assemble, type NodeParts } from './assemble.js';
import type { Settings } from './config/settings.js';
import { checkNextHop, checkRoute } from './config/values.js';
import { thisMachine } from './machine.js';
import { type BundleRow, bundleRows } from './report/bundles.js';
import { type EncounterRow, encounterRows } from './report/encounters.js';
import { type NeighborRow, neighborRows } from './report/neighbors.js';
import { type Status, statusOf } from './report/status.js';
import { type HistoryRow, historyRows, type TableRow, tableRows } from './report/table.js';
import { type Explanation, explain } from './report/why.js';
import type { NodeEvent } from './state/events.js';

export interface Route {
  /** A node id, or a pattern with `*`. */
  pattern: string;
  via: NodeId;
  p: number;
}

interface ReceiveOptions {
  expired?: boolean | undefined;
}

/** What can be read of a node whether or not it is running. */
export interface Inspectable {
  /** Route Export: highest first, aged to `afterSeconds` from now. */
  table(afterSeconds?: number): TableRow[];
  /** The recent changes of a destination's entry, oldest first. */
  history(destination: Eid): HistoryRow[];
  /** The first to be evicted first. */
  bundles(): BundleRow[];
  encounters(): Promise<EncounterRow[]>;
}

/** A running node. */
export interface ProphetNode extends Inspectable {
  readonly nodeId: NodeId;
  readonly ports: Ports;
  /** Resolves to the bundle's id once it is on disk. */
  send(
    destination: Eid,
    payload: Uint8Array | AsyncIterable<Uint8Array>,
    options?: Partial<SendOptions>,
  ): Promise<string>;
  /**
   * Waits for a bundle. Resolves to undefined on abort, or when the node stops. With `expired`, it also takes a bundle
   * whose lifetime ended while it waited here.
   */
  receive(endpoint: Eid, signal?: AbortSignal, options?: ReceiveOptions): Promise<Delivery | undefined>;
  status(): Status;
  /** Current neighbours, then recent ones. */
  neighbors(): NeighborRow[];
  /** Takes a bundle id or a destination. */
  why(subject: string): Explanation;
  drop(bundleId: string): void;
  routes(): Route[];
  /** Route Import. The route is on disk when this resolves. `p` defaults to 1. */
  importRoute(route: { pattern: string; via: NodeId; p?: number | undefined }): Promise<Route>;
  removeRoute(pattern: string): Promise<void>;
  /** Returns the function that ends the subscription. */
  subscribe(listener: (event: NodeEvent) => void): () => void;
  /** Ends the sessions cleanly and closes the store. */
  stop(): Promise<void>;
}

async function runAll(stops: (() => unknown)[]): Promise<void> {
  const step = stops.pop();
  try {
    await step?.();
  } finally {
    if (stops.length > 0) await runAll(stops);
  }
}

export class RunningNode implements ProphetNode {
  private stopping: Promise<void> | undefined;
  private readonly startedAt: number;

  private constructor(
    readonly parts: Assembly,
    /** Run last to first. */
    readonly stops: (() => unknown)[],
  ) {
    this.startedAt = parts.context.clock.now();
  }

  static async start(settings: Settings, parts: NodeParts, machine = thisMachine): Promise<RunningNode> {
    const stops: (() => unknown)[] = [];
    try {
      return new RunningNode(await assemble(settings, parts, machine, stops), stops);
    } catch (error) {
      await runAll(stops).catch(() => {});
      throw error;
    }
  }

  get nodeId(): NodeId {
    return this.parts.context.state.router.view.nodeIds[0];
  }

  get ports(): Ports {
    return this.parts.network.ports;
  }

  async send(
    to: Eid,
    payload: Uint8Array | AsyncIterable<Uint8Array>,
    options: Partial<SendOptions> = {},
  ): Promise<string> {
    const lifetime = options.lifetime ?? this.parts.context.settings.lifetime;
    return (await this.applications().send(to, payload, { ...options, lifetime })).key;
  }

  async receive(endpoint: Eid, signal?: AbortSignal, { expired }: ReceiveOptions = {}): Promise<Delivery | undefined> {
    const { agent } = this.parts.context;
    if (expired && agent.receiveExpired) return agent.receiveExpired(endpoint, signal);
    return this.applications().receive(endpoint, signal);
  }

  status(): Status {
    return statusOf(this.parts, this.startedAt);
  }

  table(afterSeconds = 0): TableRow[] {
    return tableRows(this.parts.context.state, afterSeconds);
  }

  history(destination: Eid): HistoryRow[] {
    return historyRows(this.parts.context.state, destination);
  }

  neighbors(): NeighborRow[] {
    return neighborRows(this.parts);
  }

  bundles(): BundleRow[] {
    return bundleRows(this.parts.context.state);
  }

  why(subject: string): Explanation {
    return explain(this.parts, subject);
  }

  encounters(): Promise<EncounterRow[]> {
    const { current } = this.parts.network.contacts;
    for (const contact of current.values()) contact.note();
    return encounterRows(
      this.parts.context.state,
      ({ peer, serial }) => current.get(peer)?.encounter.serial === serial,
    );
  }

  drop(bundleId: string): void {
    const { state, agent } = this.parts.context;
    const held = state.router.view.bundles.get(bundleId);
    if (!held) throw new ProphetError('NOT_FOUND', `this node holds no bundle ${bundleId}`);
    state.noteRemoval(held, 'operator');
    agent.drop(bundleId, 'operator');
    state.router.handleRemoved(bundleId, 'banned');
  }

  routes(): Route[] {
    return [...this.parts.context.state.router.view.routes.importedRoutes.values()];
  }

  async importRoute({ pattern, via, p }: Parameters<ProphetNode['importRoute']>[0]): Promise<Route> {
    const route = checkRoute(pattern, via, p?.toString());
    checkNextHop(route, this.parts.context.state.router.view.nodeIds);
    await this.setRoute(route.pattern, route);
    return route;
  }

  async removeRoute(text: string): Promise<void> {
    const pattern = parsePattern(text);
    if (!this.routes().some((route) => route.pattern === pattern))
      throw new ProphetError('NOT_FOUND', `there is no route for ${pattern}`);
    await this.setRoute(pattern, undefined);
  }

  subscribe(listener: (event: NodeEvent) => void): () => void {
    return this.parts.context.state.events.subscribe(listener);
  }

  stop(): Promise<void> {
    this.stopping ??= runAll(this.stops);
    return this.stopping;
  }

  private async setRoute(pattern: string, route: Route | undefined): Promise<void> {
    const { state, clock } = this.parts.context;
    state.router.setRoute(pattern, route, clock.now());
    if (route) state.routes.put(pattern, route);
    else state.routes.delete(pattern);
    await this.parts.store.flush();
  }

  private applications(): Applications {
    const { applications, name } = this.parts.context.agent;
    if (applications) return applications;
    throw new ProphetError('UNAVAILABLE', `this node routes for ${name}: applications use that daemon's own tools`);
  }
}
