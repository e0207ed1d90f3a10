import type { ProtocolSettings } from '../protocol/timers.js';
import type { QueueName, RoutingParameters, StrategyName } from '../routing/index.js';
import type { Realism } from './realism.js';

/** Routers that are no PRoPHET, to compare with. They exist only in the simulator. */
export const BASELINE_NAMES = ['maxprop', 'spray-and-wait'] as const;
export type BaselineName = (typeof BASELINE_NAMES)[number];
/** Of each message, under Spray and Wait. */
export const USUAL_COPIES = 6;

/** One way of running the nodes. It is plain data, so that it can be sent to a worker thread. */
export interface Setup extends Realism {
  strategy: StrategyName;
  queue: readonly QueueName[];
  parameters: RoutingParameters;
  protocol?: ProtocolSettings;
  /** Its strategy takes the place of `strategy`, and its queueing policy goes before `queue`. */
  strategyFile?: string | undefined;
  /** Runs in place of all the above. */
  baseline?: BaselineName | undefined;
  /** For Spray and Wait. */
  copies?: number | undefined;
  seed: number;
  /** Lets a node transfer on all its contacts at once. */
  parallel?: boolean;
  /** Whether the outcome tells each message's fate. */
  fates?: boolean;
}
