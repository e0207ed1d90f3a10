import type { BundleAgent } from '../../bpa/types.js';
import type { ConvergenceLayer } from '../../cla/types.js';
import type { Ports } from '../../common/address.js';
import type { Clock } from '../../common/clock.js';
import type { Logger } from '../../common/log.js';
import type { DictionaryBudget } from '../../protocol/dictionary.js';
import type { CurrentTrust } from '../../trust/current.js';
import type { Settings } from '../config/settings.js';
import type { Machine } from '../machine.js';
import type { Daemon } from '../sidecar/daemon.js';
import type { RoutingState } from '../state/routing-state.js';

export interface Traffic {
  bundlesSent: number;
  bundlesReceived: number;
  bytesSent: number;
  bytesReceived: number;
  controlBytesSent: number;
  controlBytesReceived: number;
}

export function noTraffic(): Traffic {
  return {
    bundlesSent: 0,
    bundlesReceived: 0,
    bytesSent: 0,
    bytesReceived: 0,
    controlBytesSent: 0,
    controlBytesReceived: 0,
  };
}

/** The parts of a running node that its contacts use. */
export interface NodeContext {
  settings: Settings;
  machine: Machine;
  /** Tells this start of the node from every other. */
  run: number;
  clock: Clock;
  log: Logger;
  trust: CurrentTrust;
  state: RoutingState;
  agent: BundleAgent;
  /** Set if the node is a sidecar. */
  daemon: Daemon | undefined;
  /** The convergence layers that are running, in order of preference. */
  layers: ConvergenceLayer[];
  /** The ports at which neighbours are told to dial them. */
  claPorts: Ports;
  budget: DictionaryBudget;
  /** Outgoing transfers under way, over all contacts. */
  inFlight: { bundles: number };
}
