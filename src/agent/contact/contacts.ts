import type { NodeId } from '../../bundle/eid.js';
import type { ClaSession } from '../../cla/types.js';
import { formatAddress } from '../../common/address.js';
import { Allowance } from '../../common/allowance.js';
import { ProphetError } from '../../common/errors.js';
import { RecentMap } from '../../common/recent.js';
import type { Encounter } from '../state/encounters.js';
import { type Connection, gone } from './connection.js';
import { Contact, type ContactHost } from './contact.js';
import { type NodeContext, noTraffic, type Traffic } from './context.js';

/** Past neighbours whose table and decisions are kept for `why`. */
const MAX_RECENT = 16;
/** A link that has missed this many Hello intervals gives way to a new one, and does not outlast its beacons. */
const STALE_INTERVALS = 1.5;

/** Each new contact costs a pass over the store and a record in the log. Many nodes may share one address. */
const ARRIVALS = { burst: 100, period: 500 };
/** Milliseconds, a little more than the first redial takes. */
const SAME_MEETING = 200;

/** Turning away a second connection to a neighbour is routine, and no fault of the peer's. */
export const DUPLICATE = gone('there is already a link to this node');

/** The current and recent contacts of a node, one for each neighbour. */
export class Contacts {
  readonly current = new Map<NodeId, Contact>();
  /** Oldest first. */
  readonly recent = new Map<NodeId, Contact>();
  private readonly past = noTraffic();
  private stopped = false;
  private readonly arrivals = new RecentMap<string, Allowance>(1024);

  constructor(
    private readonly context: NodeContext,
    private readonly host: Omit<ContactHost, 'ended'> & { ended(nodeId: NodeId): void },
  ) {}

  /** Over all contacts since the node started. */
  get traffic(): Traffic {
    const total = { ...this.past };
    for (const contact of this.current.values()) addTraffic(total, contact.traffic);
    return total;
  }

  /** Hello is done on a connection. Of two links to one node, the one that the lower id dialled is kept. */
  adopt(connection: Connection, peer: NodeId): Contact {
    const { trust, state } = this.context;
    trust.admit(peer, connection.ends.identity);
    if (this.context.daemon?.has(peer))
      throw new ProphetError('UNTRUSTED', `the peer has the id of this node's daemon, ${peer}`);
    const existing = this.current.get(peer);
    const old = existing?.connection;
    if (existing && old && !this.isStale(existing)) {
      const ownIsLower = state.router.view.nodeIds[0] < peer;
      const { client } = connection.ends;
      // A peer that dials again has given up its earlier link. This node's own second dial is just late.
      if (client === old.ends.client ? client : client !== ownIsLower) {
        old.probe();
        throw DUPLICATE;
      }
    }
    this.checkRoom(peer);
    this.checkRate(connection.ends.remote.host);
    existing?.end(new ProphetError(this.isStale(existing) ? 'TIMEOUT' : 'UNAVAILABLE', 'a newer link took its place'));
    return this.begin(peer, connection);
  }

  /** A convergence-layer session is up. Its node may have no link, for now or at all. */
  attach(session: ClaSession): void {
    try {
      this.checkRoom(session.peer);
      if (!this.current.has(session.peer) && !this.context.daemon?.has(session.peer))
        this.checkRate(session.remote.host);
      (this.current.get(session.peer) ?? this.begin(session.peer, undefined)).attach(session);
    } catch (error) {
      if (!(error instanceof ProphetError)) throw error;
      session.destroy(error.message);
    }
  }

  /** Discovery no longer sees a node. Its contact stays for as long as it shows life. */
  neighborGone(nodeId: NodeId): void {
    const contact = this.current.get(nodeId);
    if (contact?.connection && this.isStale(contact)) contact.end(new ProphetError('TIMEOUT', 'the neighbour is gone'));
  }

  /** Whether there is no need to dial a node: as a PRoPHET node, or as a plain one. */
  reached(nodeId: NodeId, plain: boolean): boolean {
    const contact = this.current.get(nodeId);
    return contact?.connection ? !this.isStale(contact) : plain && contact?.carrier.session?.active === true;
  }

  /** The bytes a second that the links with nodes at an address have shown. They share one way, so the best counts. */
  rateTo(host: string): number | undefined {
    const links = [...this.current.values()].flatMap(({ connection }) =>
      connection?.ends.remote.host === host ? connection.link : [],
    );
    return links.length > 0 ? Math.max(...links.map(({ gauge }) => gauge.packetRate)) : undefined;
  }

  async stop(): Promise<void> {
    this.stopped = true;
    await Promise.all([...this.current.values()].map((contact) => contact.leave(gone('this node is stopping'))));
  }

  private isStale({ connection, lastHeard }: Contact): boolean {
    return (
      connection !== undefined && this.context.clock.now() - lastHeard > STALE_INTERVALS * connection.link.peerInterval
    );
  }

  private checkRoom(peer: NodeId): void {
    const { settings, state, daemon } = this.context;
    if (this.stopped) throw gone('this node is stopping');
    if (state.router.view.routes.isLocal(peer))
      throw new ProphetError('UNTRUSTED', `the peer has this node's id, ${peer}`);
    if (this.current.size >= settings.maxNeighbors && !this.current.has(peer) && !daemon?.has(peer)) {
      throw new ProphetError('LIMIT', `this node has its ${settings.maxNeighbors} neighbours`);
    }
  }

  private checkRate(host: string): void {
    const allowance = this.arrivals.get(host) ?? new Allowance(this.context.clock, ARRIVALS.burst, ARRIVALS.period);
    this.arrivals.set(host, allowance);
    if (!allowance.take()) throw new ProphetError('LIMIT', `too many new contacts come from ${host}`);
  }

  private begin(peer: NodeId, connection: Connection | undefined): Contact {
    const { state, log } = this.context;
    const { advertisedPorts, sourcesOf, isPlain, undialled } = this.host;
    const resumed = this.justEnded(peer);
    this.forget(peer);
    const contact = new Contact(
      this.context,
      peer,
      connection,
      {
        advertisedPorts,
        sourcesOf,
        isPlain,
        undialled,
        ended: () => this.ended(contact),
      },
      resumed,
    );
    this.current.set(peer, contact);
    state.decisions.set(peer, contact.neighbor.decisions);
    const address = connection && formatAddress(connection.ends.remote);
    log.info('neighbour up', { peer, address, plain: connection ? undefined : true });
    state.events.emit({ type: 'neighbor-up', peer });
    return contact;
  }

  /** A link that takes the place of another, or a session that is dialled again at once, is the same meeting. */
  private justEnded(peer: NodeId): Encounter | undefined {
    const { logged, encounter } = this.recent.get(peer) ?? {};
    return logged && encounter && this.context.clock.now() - encounter.end < SAME_MEETING ? encounter : undefined;
  }

  private ended(contact: Contact): void {
    const { state, log } = this.context;
    const { nodeId: peer, traffic } = contact;
    const reason = contact.endedBy?.message ?? '';
    this.current.delete(peer);
    addTraffic(this.past, traffic);
    this.recent.set(peer, contact);
    if (this.recent.size > MAX_RECENT) this.forget(this.recent.keys().next().value as NodeId);
    log.info('neighbour down', { peer, reason, sent: traffic.bundlesSent, received: traffic.bundlesReceived });
    state.events.emit({ type: 'neighbor-down', peer, reason });
    this.host.ended(peer);
  }

  private forget(peer: NodeId): void {
    const { state } = this.context;
    const contact = this.recent.get(peer);
    contact?.neighbor.forget();
    this.recent.delete(peer);
    state.decisions.delete(peer);
  }
}

function addTraffic(total: Traffic, more: Traffic): void {
  for (const name of Object.keys(total) as (keyof Traffic)[]) total[name] += more[name];
}
