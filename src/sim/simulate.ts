import { type BundleInfo, bundleKey } from '../bundle/info.js';
import { seededRandom } from '../common/random.js';
import { DEFAULT_PROTOCOL } from '../protocol/timers.js';
import { type OwnPolicies, STRATEGIES } from '../routing/index.js';
import { runBaseline } from './baselines/run.js';
import { SimContact, type World } from './contact.js';
import { EventQueue } from './events.js';
import { Fates, type Outcome } from './fates.js';
import { SimNode, START_OF_TIME } from './node.js';
import { LinkModel } from './realism.js';
import { replay, type Stage } from './replay.js';
import type { Message, Scenario } from './scenario.js';
import type { Setup } from './setup.js';

interface RunOptions {
  progress?: (fraction: number) => void;
  /** Gives single nodes a setup of their own. */
  setupOf?: (node: number) => Setup;
  /** What `setup.strategyFile` holds. */
  own?: OwnPolicies | undefined;
}

function create(
  node: SimNode,
  to: SimNode,
  { at, size }: Message,
  sequence: number,
  lifetime: number,
  link: LinkModel,
): void {
  const [source, creationTime] = [node.id, START_OF_TIME + Math.floor(at)];
  // Written out, since an object that is built by spreading others is several times slower to read.
  const bundle: BundleInfo = {
    source,
    creationTime,
    sequence,
    key: bundleKey({ source, creationTime, sequence }),
    destination: to.id,
    payloadLength: size,
    size: link.stored(size),
    lifetime,
    bornAt: at,
    receivedAt: at,
    hops: 0,
    from: undefined,
    mayFragment: link.fragments,
  };
  node.accept(bundle, undefined, at);
}

/** Replays a scenario on virtual time. */
export function simulate(scenario: Scenario, setup: Setup, { progress, setupOf, own }: RunOptions = {}): Outcome {
  if (setup.baseline) return runBaseline(scenario, setup, progress);
  const world: World = {
    events: new EventQueue(),
    random: seededRandom(setup.seed),
    protocol: setup.protocol ?? DEFAULT_PROTOCOL,
    link: new LinkModel(scenario.linkBytesPerSecond, setup),
    transfersPerNode: setup.parallel ? Number.POSITIVE_INFINITY : 1,
    fates: new Fates(scenario),
  };
  const { events, link, fates } = world;
  const nodes = scenario.nodes.map((_, index) => {
    const { strategy, queue, parameters } = setupOf?.(index) ?? setup;
    const quota = { bytes: scenario.bufferBytes, count: Number.POSITIVE_INFINITY, queue, own: own?.queue };
    const options = { parameters, strategy: own?.strategy ?? STRATEGIES[strategy], quota };
    return new SimNode(index, { nodeIds: [`dtn://n${index}/`], ...options }, fates);
  });
  const node = (index: number): SimNode => nodes[index] as SimNode;
  const stage: Stage = {
    create: (message, index) =>
      create(node(message.from), node(message.to), message, index, message.lifetime ?? scenario.lifetime, link),
    connect({ a, b }) {
      const live = new SimContact(world, node(a), node(b));
      return () => live.close();
    },
  };
  replay(scenario, events, link.untilLink, stage, progress);
  return fates.outcome(setup.fates);
}
