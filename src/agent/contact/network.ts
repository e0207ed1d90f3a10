import type { ClaHost, ClaSession, ConvergenceLayer } from '../../cla/types.js';
import type { Ports } from '../../common/address.js';
import { codeOf, messageOf, ProphetError } from '../../common/errors.js';
import { StaticDiscovery, type StaticPeer } from '../../discovery/static.js';
import type { Discovery, Sighting } from '../../discovery/types.js';
import type { Daemon } from '../sidecar/daemon.js';
import { gone } from './connection.js';
import type { Contact } from './contact.js';
import { Contacts } from './contacts.js';
import type { NodeContext } from './context.js';
import { Dialer } from './dialer.js';
import { type Attempt, Links } from './links.js';

/** Everything of a node that faces other nodes: its listeners, its discovery and its contacts. */
export class Network {
  readonly contacts: Contacts;
  readonly dialer: Dialer;
  readonly sources: Discovery[] = [];
  /** Why a configured convergence layer is not running. */
  readonly unavailable = new Map<string, string>();
  ports: Ports = {};
  private advertised: Ports = {};
  private readonly links: Links;
  private readonly plainLayers: ConvergenceLayer[] = [];
  private daemonLayer: ConvergenceLayer | undefined;
  private announcer: { stop(): void } | undefined;

  constructor(private readonly context: NodeContext) {
    const { clock, log, state } = context;
    this.contacts = new Contacts(context, {
      advertisedPorts: (nodeId, host) => this.dialer.advertisedPorts(nodeId, host),
      sourcesOf: (nodeId) => this.dialer.sourcesOf(nodeId),
      isPlain: (session) => this.isPlain(session),
      undialled: (nodeId) => this.dialer.contactEnded(nodeId),
      ended: (nodeId) => this.dialer.contactEnded(nodeId),
    });
    this.links = new Links(context, this.contacts);
    this.dialer = new Dialer({
      nodeId: state.router.view.nodeIds[0],
      clock,
      log,
      random: context.machine.random,
      linkRate: context.settings.linkRate,
      reached: (nodeId, plain) => this.contacts.reached(nodeId, plain),
      dial: (sighting, signal, source) => this.dial(sighting, signal, source),
      neighborGone: (nodeId) => this.contacts.neighborGone(nodeId),
    });
  }

  /** `plainLayers` are for configured plain peers alone. */
  async listen(layers: readonly ConvergenceLayer[], plainLayers: readonly ConvergenceLayer[]): Promise<void> {
    const { context } = this;
    const { log, settings } = context;
    const host = this.claHost();
    const twice = [...layers, ...plainLayers].find(
      ({ name }, i, all) => all.findIndex((other) => other.name === name) < i,
    );
    if (twice) throw new ProphetError('USAGE', `there are two convergence layers named ${twice.name}`);
    for (const layer of layers) {
      try {
        const port = await layer.start(host);
        const forwarded = settings.publicPort.findLast((ports) => ports[layer.name])?.[layer.name];
        this.ports = { ...this.ports, [layer.name]: port };
        context.claPorts = { ...context.claPorts, [layer.name]: forwarded ?? port };
        context.layers.push(layer);
      } catch (error) {
        // A port that cannot be had is the operator's to mend. A layer that cannot run here is done without.
        if (error instanceof Error && /^E[A-Z]+$/.test(codeOf(error.cause) ?? '')) throw error;
        this.unavailable.set(layer.name, messageOf(error));
        log.warn(`${layer.name} is not available`, { reason: messageOf(error) });
      }
    }
    if (context.layers.length === 0) {
      throw new ProphetError(
        'UNAVAILABLE',
        `no convergence layer can run: ${[...this.unavailable.values()].join('; ')}`,
      );
    }
    this.advertised = { prophet: await this.links.listen(), ...this.ports };
    this.ports = this.advertised;
    for (const layer of plainLayers) {
      const port = await layer.start(host);
      this.plainLayers.push(layer);
      if (port > 0) this.ports = { ...this.ports, [layer.name]: port };
    }
  }

  /** Keeps a session with the node's bundle daemon. */
  async serve(daemon: Daemon, layer: ConvergenceLayer): Promise<void> {
    const host = this.claHost();
    await layer.start({ ...host, established: (session) => daemon.answered(session) && host.established(session) });
    this.daemonLayer = layer;
    const { cla, host: at, port } = daemon.address;
    this.dialer.newNeighbor('daemon', { key: 'daemon', nodeId: daemon.ids[0], host: at, ports: { [cla]: port } });
    if (cla !== 'mtcp' || !this.ports.mtcp) return;
    this.announcer = await this.context.machine.announce?.(host.clock, at, daemon.knowsUsAs, this.ports.mtcp);
  }

  async discover(sources: readonly Discovery[]): Promise<void> {
    const { clock, log, state } = this.context;
    const shared = { nodeId: state.router.view.nodeIds[0], ports: this.advertised, clock, log };
    for (const source of sources) {
      this.sources.push(source);
      await source.start({
        ...shared,
        newNeighbor: (sighting) => {
          if (sighting.ports.prophet || this.layersAt(sighting, source.name).length > 0)
            this.dialer.newNeighbor(source.name, sighting);
          else if (source.name === 'static')
            log.warn('a plain peer needs a layer that is not running', { host: sighting.host });
        },
        neighborGone: (sighting) => this.dialer.neighborGone(source.name, sighting),
      });
    }
  }

  /** Replaces the configured peers. A contact ends if nothing else leads to it. `layers` are those that the peers need. */
  async setPeers(peers: readonly StaticPeer[], layers: readonly ConvergenceLayer[]): Promise<void> {
    for (const layer of layers.filter(({ name }) => !this.plainLayers.some((running) => running.name === name))) {
      await layer.start(this.claHost());
      this.plainLayers.push(layer);
    }
    const sighted = ({ nodeId }: Contact): boolean => this.dialer.sourcesOf(nodeId).length > 0;
    const before = [...this.contacts.current.values()].filter(sighted);
    const source = this.sources.find((one) => one instanceof StaticDiscovery);
    if (source) source.replace(peers);
    else if (peers.length > 0) await this.discover([new StaticDiscovery(peers)]);
    for (const contact of before) if (!sighted(contact)) void contact.leave(gone('it is no longer a configured peer'));
  }

  async stop(): Promise<void> {
    this.dialer.stop();
    this.links.stop();
    this.announcer?.stop();
    const layers = [...this.context.layers, ...this.plainLayers, this.daemonLayer];
    await Promise.all([this.contacts, ...this.sources, ...layers].map((part) => part?.stop()));
  }

  private claHost(): ClaHost {
    const { clock, log, settings, agent, state, daemon } = this.context;
    return {
      nodeId: state.router.view.nodeIds[0],
      clock,
      log,
      transferMru: settings.transferMru ?? settings.storeLimit,
      linkRate: (address) => this.contacts.rateTo(address) ?? settings.linkRate,
      established: (session) => {
        // Whoever dials by MTCP has given no id, and can be sent nothing.
        if (session.active || session.cla !== 'mtcp') this.contacts.attach(session);
      },
      receive: ({ peer }, length) => {
        const sink = agent.accept(peer, length);
        return daemon?.has(peer) ? daemon.watch(sink) : sink;
      },
    };
  }

  /**
   * It takes the word of the operator, of the node's own announcements or of its session terms, and nothing against
   * it. An id may pass from this package to other software, so the Hellos of such a peer count only for a while.
   */
  private isPlain({ peer, foreign, remote }: ClaSession): boolean {
    const { state, settings, daemon } = this.context;
    if (daemon?.has(peer)) return true;
    const sighted = this.dialer.hasProphetPort(peer);
    const sinceHello = state.acquaintances.sinceHello(peer);
    if (sighted) return false;
    if (foreign) return sinceHello > settings.lifetime;
    return sighted === false && sinceHello === Number.POSITIVE_INFINITY && !this.links.isOpening(remote.host);
  }

  private layersAt({ ports }: Sighting, source: string): ConvergenceLayer[] {
    return [...this.context.layers, ...(source === 'static' ? this.plainLayers : [])].filter(({ name }) => ports[name]);
  }

  private async dial(sighting: Sighting, signal: AbortSignal, source: string): Promise<Attempt> {
    const { daemon } = this.context;
    if (daemon && this.daemonLayer && source === 'daemon') {
      const failure = await daemon.dial(this.daemonLayer, signal);
      return { peer: daemon.ids[0], failure };
    }
    const { host, ports, nodeId: peer } = sighting;
    if (ports.prophet) return this.links.dial({ host, port: ports.prophet }, signal);
    const failures: string[] = [];
    for (const layer of this.layersAt(sighting, source)) {
      try {
        const session = await layer.dial({ host, port: ports[layer.name] as number }, { peer, signal });
        return { peer: session.peer, failure: undefined };
      } catch (error) {
        failures.push(`${layer.name}: ${messageOf(error)}`);
      }
    }
    return { peer: undefined, failure: failures.join('; ') };
  }
}
