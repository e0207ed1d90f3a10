import type { Delivery } from '../bpa/types.js';
import type { Eid, NodeId } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import type { PingOptions, Pong } from './apps/ping.js';
import type { LinesOptions, Payload, PostOptions } from './apps/post.js';
import type { SendState, SentRow } from './apps/sent.js';
import type { SettingsInput } from './config/settings.js';
import type { Checked } from './config/typed.js';
import type { Reloaded } from './reload.js';
import type { BundleFilter, BundleRow } from './report/bundles.js';
import type { EncounterRow } from './report/encounters.js';
import type { NeighborRow } from './report/neighbors.js';
import type { Status } from './report/status.js';
import type { HistoryRow, TableRow } from './report/table.js';
import type { Explanation } from './report/why.js';
import type { NodeEvent } from './state/events.js';

export interface Route {
  /** A node id, or a pattern with `*`. */
  pattern: string;
  via: NodeId;
  p: number;
}

export interface ReceiveOptions {
  expired?: boolean | undefined;
}

/** What can be read of a node whether or not it is running. */
export interface Inspectable {
  /** Route Export: highest first, aged to `afterSeconds` from now. */
  table(afterSeconds?: number): TableRow[];
  /** The recent changes of a destination's entry, oldest first. */
  history(destination: Eid): HistoryRow[];
  /** The first to be evicted first. */
  bundles(filter?: BundleFilter): BundleRow[];
  encounters(): Promise<EncounterRow[]>;
}

/** A running node. */
export interface ProphetNode extends Inspectable {
  readonly nodeId: NodeId;
  readonly ports: Ports;
  /** Resolves to the bundle's id once it is on disk. */
  send(destination: Eid, payload: Payload, options?: PostOptions): Promise<string>;
  /**
   * Makes one bundle of each of up to 4,096 lines, and resolves to their ids once they are on disk. If a line is
   * refused, the result ends before it, and if that is the first, the call rejects.
   */
  sendLines(
    destination: Eid,
    lines: readonly (string | Uint8Array)[],
    options?: LinesOptions,
  ): Promise<(string | null)[]>;
  /** Waits for a bundle's ACK, or for it to be too late. Resolves to `pending` on abort. */
  wait(bundleId: string, signal?: AbortSignal): Promise<SendState>;
  /** The bundles that were sent under a key that begins with `prefix`. */
  sent(prefix?: string): SentRow[];
  /** Lets a key be used again. */
  forgetSent(key: string): Promise<void>;
  /** The endpoint that was probably meant, if `destination` is a near miss of a known node. */
  suggest(destination: Eid): Eid | undefined;
  /** Asks a node's echo service for a response. Rejects with TIMEOUT if none comes. */
  ping(node: Eid, options?: PingOptions): Promise<Pong>;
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
  /**
   * Takes the settings that can change while the node runs from `settings`, which are all of them, as for `startNode`.
   * It also reads the zone's certificates again. Nothing changes if it rejects.
   */
  reload<const Given extends SettingsInput>(settings: Given & Checked<Given>): Promise<Reloaded>;
  /** Ends the sessions cleanly and closes the store. */
  stop(): Promise<void>;
}
