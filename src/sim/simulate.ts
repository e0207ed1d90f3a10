import { type BundleInfo, bundleKey } from '../bundle/info.js';
import { seededRandom } from '../common/random.js';
import { SECOND } from '../common/units.js';
import { DEFAULT_PROTOCOL, type ProtocolSettings } from '../protocol/timers.js';
import { type QueueName, type RoutingParameters, STRATEGIES, type StrategyName } from '../routing/index.js';
import { SimContact, type World } from './contact.js';
import { EventQueue } from './events.js';
import { SimNode, START_OF_TIME } from './node.js';
import type { Message, Scenario } from './scenario.js';

const PROGRESS_STEPS = 100;

/** One way of running the nodes. It is plain data, so that it can be sent to a worker thread. */
export interface Setup {
  strategy: StrategyName;
  queue: readonly QueueName[];
  parameters: RoutingParameters;
  protocol?: ProtocolSettings;
  seed: number;
  /** Lets a node transfer on all its contacts at once. */
  parallel?: boolean;
}

export interface Outcome {
  /** For each message of the scenario, the milliseconds that it took, if it was delivered. */
  latencies: (number | undefined)[];
  /** Completed transfers, deliveries included. */
  relayed: number;
  controlBytes: number;
}

function create(node: SimNode, to: SimNode, { at, size }: Message, sequence: number, lifetime: number): void {
  const [source, creationTime] = [node.id, START_OF_TIME + Math.floor(at)];
  // Written out, since an object that is built by spreading others is several times slower to read.
  const bundle: BundleInfo = {
    source,
    creationTime,
    sequence,
    key: bundleKey({ source, creationTime, sequence }),
    destination: to.id,
    payloadLength: size,
    size,
    lifetime,
    bornAt: at,
    receivedAt: at,
    hops: 0,
    from: undefined,
    mayFragment: false,
  };
  node.accept(bundle, at);
}

/** Replays a scenario on virtual time. `setupOf` can give single nodes a setup of their own. */
export function simulate(
  scenario: Scenario,
  setup: Setup,
  { progress, setupOf }: { progress?: (fraction: number) => void; setupOf?: (node: number) => Setup } = {},
): Outcome {
  const events = new EventQueue();
  const latencies = scenario.messages.map((): number | undefined => undefined);
  const world: World = {
    events,
    random: seededRandom(setup.seed),
    protocol: setup.protocol ?? DEFAULT_PROTOCOL,
    bytesPerMs: scenario.linkBytesPerSecond / SECOND,
    transfersPerNode: setup.parallel ? Number.POSITIVE_INFINITY : 1,
    relayed: 0,
    controlBytes: 0,
  };
  const nodes = scenario.nodes.map((_, index) => {
    const { strategy, queue, parameters } = setupOf?.(index) ?? setup;
    const quota = { bytes: scenario.bufferBytes, count: Number.POSITIVE_INFINITY, queue };
    return new SimNode(
      { nodeIds: [`dtn://n${index}/`], parameters, strategy: STRATEGIES[strategy], quota },
      (bundle) => {
        latencies[bundle.sequence] = events.now - bundle.bornAt;
      },
    );
  });
  const node = (index: number): SimNode => nodes[index] as SimNode;

  let [nextContact, nextMessage, reported] = [0, 0, 0];
  for (;;) {
    const [contact, message] = [scenario.contacts[nextContact], scenario.messages[nextMessage]];
    if (message && message.at <= (contact?.start ?? scenario.duration)) {
      events.runUntil(message.at);
      create(node(message.from), node(message.to), message, nextMessage++, scenario.lifetime);
    } else if (contact) {
      events.runUntil(contact.start);
      const live = new SimContact(world, node(contact.a), node(contact.b));
      events.at(contact.end, () => live.close());
      const done = ++nextContact / scenario.contacts.length;
      if (done * PROGRESS_STEPS >= reported + 1) progress?.(++reported / PROGRESS_STEPS);
    } else {
      events.runUntil(scenario.duration);
      return { latencies, relayed: world.relayed, controlBytes: world.controlBytes };
    }
  }
}
