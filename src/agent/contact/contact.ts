import type { NextHop } from '../../bpa/types.js';
import type { NodeId } from '../../bundle/eid.js';
import type { ClaSession } from '../../cla/types.js';
import { DEFAULT_PORTS, type Ports } from '../../common/address.js';
import { Alarm } from '../../common/alarm.js';
import { soon } from '../../common/clock.js';
import type { ProphetError } from '../../common/errors.js';
import { periodAt } from '../../common/pace.js';
import { MINUTE, SECOND } from '../../common/units.js';
import type { Neighbor } from '../../routing/index.js';
import { ipnIdOf, readsOnlyIpn } from '../sidecar/schemes.js';
import type { Encounter } from '../state/encounters.js';
import { Carrier } from './carrier.js';
import { type Connection, type ConnectionOwner, gone } from './connection.js';
import { type NodeContext, noTraffic, type Traffic } from './context.js';
import { Sender } from './sender.js';

/** The node that dialled the link also dials the session. The other waits this long before it tries too. */
const GRACE = 3 * SECOND;
/** How often a long contact is noted in the encounter log, in case a crash ends it. */
const NOTE_INTERVAL = MINUTE;

export interface ContactHost {
  /** The convergence-layer ports that discovery has given for a node, anywhere or at one address. */
  advertisedPorts(nodeId: NodeId, host?: string): Ports | undefined;
  /** The discovery sources that see a node. */
  sourcesOf(nodeId: NodeId): string[];
  /** Whether there is evidence that the node at the other end does not speak PRoPHET. */
  isPlain(session: ClaSession): boolean;
  /** A neighbour without a link is still in contact, but only by a session that it dialled. */
  undialled(nodeId: NodeId): void;
  ended(contact: Contact): void;
}

/**
 * On a very slow link, a dial that waits behind tables and offers is repeated by the system many times over. So the
 * node that is asked for bundles dials, at that quiet moment, and otherwise both wait longer.
 */
function firstWait({ link: { gauge }, ends }: Connection): number {
  const graces = Number(!ends.client) + Number(gauge.seemsToCrawl);
  return graces * periodAt(gauge.rate, GRACE);
}

function portsOf(stated: Ports, sighted: Ports | undefined): Ports {
  return Object.fromEntries(Object.entries(stated).map(([name, port]) => [name, sighted?.[name] ?? port]));
}

/** One neighbour, from the time that it is known by id until it is gone. It may have sessions and no link. */
export class Contact implements ConnectionOwner {
  readonly neighbor: Neighbor;
  readonly carrier: Carrier;
  readonly encounter: Encounter;
  /** What the last session was, once the contact has ended. */
  last: Pick<ClaSession, 'cla' | 'authenticated' | 'remote'> | undefined;
  claReason: string | undefined;
  foundBy: string[] = [];
  endedBy: ProphetError | undefined;
  /** Whether it is in the encounter log. */
  logged: boolean;
  private readonly counted = noTraffic();
  private readonly sender: Sender;
  private readonly round: Alarm;
  private readonly before: Pick<Encounter, 'sent' | 'received'>;
  private woken = false;
  /** When the peer was last heard on a session that was carrying bundles. */
  private carriedAt = Number.NEGATIVE_INFINITY;
  private lastSession: ClaSession | undefined;

  constructor(
    private readonly context: NodeContext,
    readonly nodeId: NodeId,
    readonly connection: Connection | undefined,
    private readonly host: ContactHost,
    /** The encounter of a contact that this one only goes on from. */
    resumed?: Encounter,
  ) {
    const { state, clock, daemon } = context;
    const unlinked = {
      isPlain: () => this.lastSession !== undefined && host.isPlain(this.lastSession),
      transferMru: () => this.lastSession?.transferMru ?? 0,
      daemonIds: () => (daemon?.has(nodeId) ? daemon.ids : []),
      ipnOnly: () => this.nextHop?.ipnOnly ?? false,
      onlySends: () => !this.carrier.outlet,
    };
    this.neighbor = state.router.open(nodeId, { unlinked: connection ? undefined : unlinked, wake: () => this.wake() });
    this.carrier = new Carrier(context, nodeId, () => this.sessionsChanged());
    this.sender = new Sender(context, this.neighbor, this.counted, () => {
      this.noteCarrying();
      this.wake();
    });
    this.encounter = resumed ?? state.encounters.begin(nodeId);
    this.before = { sent: this.encounter.sent, received: this.encounter.received };
    this.logged = resumed !== undefined;
    this.round = new Alarm(clock, () => this.nextRound());
    if (connection) this.carrier.holdOff(firstWait(connection));
    void connection?.closed.then((reason) => this.end(reason));
    if (connection) this.nextRound();
  }

  get receiving(): boolean {
    return this.carrier.receiving;
  }

  /** Bundles can crowd a link out, so they count as its life. Keep-alives do not: they would hide a dead link for ever. */
  get lastCarried(): number {
    if (this.carrier.receiving || !this.sender.idle) this.noteCarrying();
    return this.carriedAt;
  }

  get lastHeard(): number {
    const { carrier, connection } = this;
    return connection ? Math.max(this.lastCarried, connection.lastHeard) : carrier.lastHeard;
  }

  get traffic(): Traffic {
    const { bytesSent = 0, bytesReceived = 0 } = this.connection ?? {};
    return { ...this.counted, controlBytesSent: bytesSent, controlBytesReceived: bytesReceived };
  }

  /** What a neighbour without a link needs of the bundles that it is sent. */
  private get nextHop(): NextHop | undefined {
    const { settings, daemon, state } = this.context;
    const { nodeIds } = state.router.view;
    if (this.connection || !this.lastSession) return undefined;
    if (daemon?.has(this.nodeId)) return { knowsUsAs: daemon.knowsUsAs, ipnOnly: daemon.ipnOnly, isDaemon: true };
    const ipnOnly = readsOnlyIpn(settings, [this.nodeId], this.lastSession.cla, false);
    return { knowsUsAs: ipnOnly ? ipnIdOf(nodeIds) : nodeIds[0], ipnOnly, isDaemon: false };
  }

  countReceived(size: number): void {
    this.noteCarrying();
    this.counted.bundlesReceived++;
    this.counted.bytesReceived += size;
  }

  attach(session: ClaSession): void {
    const heldUp = this.carrier.session && !this.carrier.outlet;
    this.carrier.add(session);
    this.lastSession = this.carrier.session;
    if (!this.connection && !this.neighbor.met) this.nextRound();
    else if (heldUp) this.neighbor.handleSessionChange(this.context.clock.now());
    this.wake();
  }

  /** Starts whatever can start now. */
  advance(): void {
    if (this.carrier.closing) return;
    const { connection, carrier, neighbor } = this;
    if (!this.logged) this.note();
    if (!connection) this.requestOnItsBehalf();
    if (carrier.outlet) this.sender.pump(carrier.outlet, this.nextHop);
    else if (connection && (connection.ends.client || neighbor.hasTransfers)) this.connect(connection);
  }

  /** The sessions end before the link, or the peer would start to end them too, and the two SESS_TERMs would cross. */
  async leave(reason: ProphetError): Promise<void> {
    await this.carrier.close();
    this.end(reason);
  }

  end(reason: ProphetError): void {
    if (this.endedBy) return;
    this.endedBy = reason;
    this.claReason = this.carrier.reason;
    this.foundBy = this.host.sourcesOf(this.nodeId);
    const session = this.lastSession;
    this.last = session && { cla: session.cla, authenticated: session.authenticated, remote: session.remote };
    this.lastSession = undefined;
    this.round.stop();
    if (this.connection) this.connection.close(reason);
    else this.neighbor.close();
    void this.carrier.close(reason.code === 'TIMEOUT' ? reason.message : undefined);
    // A contact that fell silent ended when it was last heard, not when that was noticed.
    const end = reason.code === 'TIMEOUT' ? Math.max(this.encounter.start, this.lastHeard) : this.context.clock.now();
    this.note({ reason: reason.message, end });
    this.host.ended(this);
  }

  private noteCarrying(): void {
    this.carriedAt = Math.max(this.carriedAt, this.carrier.lastHeard);
  }

  private connect({ link, ends }: Connection): void {
    // A peer that has sent its RIB and no private TLV is another implementation, which may never dial.
    const foreign = !link.peerPorts && this.neighbor.met;
    // A node that is sighted at this address is on the same side of any NAT, where its forwarded ports lead nowhere.
    const nearby = link.peerPorts && this.host.advertisedPorts(this.nodeId, ends.remote.host);
    const advertised = link.peerPorts ? portsOf(link.peerPorts, nearby) : this.host.advertisedPorts(this.nodeId);
    const ports = advertised ?? (foreign ? { tcpcl: DEFAULT_PORTS.tcpcl, quiccl: DEFAULT_PORTS.quiccl } : undefined);
    // A link that only seemed slow at first has no reason to wait either.
    const due = link.gauge.seemsToCrawl ? this.neighbor.hasTransfers : ends.client;
    if ((foreign || due) && !this.lastSession && this.carrier.untried) this.carrier.holdOff(0);
    if (ports) this.carrier.connect(ends.remote.host, ports);
  }

  /** Many things happen to a contact in one turn of the event loop. They are dealt with together. */
  private wake(): void {
    if (this.woken || this.endedBy) return;
    this.woken = true;
    soon(this.context.clock, () => {
      this.woken = false;
      if (this.connection) this.connection.wake();
      else this.advance();
    });
  }

  private sessionsChanged(): void {
    const { carrier, connection, neighbor, context } = this;
    this.lastSession = carrier.session ?? this.lastSession;
    if (!connection && !carrier.session) this.end(gone(carrier.reason));
    else neighbor.handleSessionChange(context.clock.now());
    if (!connection && carrier.session?.active === false) this.host.undialled(this.nodeId);
    this.wake();
  }

  /** A node without a link answers no offers: it is sent what would have been offered. */
  private requestOnItsBehalf(): void {
    const { neighbor } = this;
    const now = this.context.clock.now();
    for (let piece = neighbor.pollOffer(now)?.[0]; piece; piece = neighbor.pollOffer(now)?.[0]) {
      neighbor.handleRequest(piece.held.info);
    }
  }

  /** A node without a link counts as an encounter, with an empty table, as often as a PRoPHET node would. */
  private nextRound(): void {
    const { clock, settings } = this.context;
    if (!this.connection) {
      this.neighbor.handleRib(new Map(), undefined, clock.now());
      this.wake();
    }
    this.note({});
    this.round.by(clock.now() + (this.connection ? NOTE_INTERVAL : settings.exchangeInterval));
  }

  /** A link that brings no table is no encounter, and nor is a stray session of a node that speaks PRoPHET. */
  note(changes: Partial<Encounter> = {}): void {
    const { state, settings } = this.context;
    const { bundlesSent, bundlesReceived } = this.counted;
    const met = this.connection ? this.neighbor.met : state.acquaintances.sinceHello(this.nodeId) > settings.lifetime;
    this.logged ||= met || bundlesSent + bundlesReceived > 0;
    if (!this.logged) return;
    const cla = (this.lastSession ?? this.last)?.cla ?? this.encounter.cla;
    const [sent, received] = [this.before.sent + bundlesSent, this.before.received + bundlesReceived];
    state.encounters.note(this.encounter, { sent, received, cla, reason: null, ...changes });
  }
}
