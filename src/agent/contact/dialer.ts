import type { NodeId } from '../../bundle/eid.js';
import { formatAddress, type Ports } from '../../common/address.js';
import { Alarm } from '../../common/alarm.js';
import { Allowance } from '../../common/allowance.js';
import type { Clock } from '../../common/clock.js';
import type { Logger } from '../../common/log.js';
import { airTime } from '../../common/pace.js';
import { jitter, type Random } from '../../common/random.js';
import { SECOND } from '../../common/units.js';
import type { Sighting } from '../../discovery/types.js';
import { backoff } from './backoff.js';
import type { Attempt } from './links.js';

/** Strangers decide what is sighted. Configured peers are outside these limits. */
const MAX_DIALS = 32;
const DIAL_RATE = { burst: 64, period: SECOND / 20 };
/** Both nodes hear each other at once. The one with the higher id waits this long, so that their dials do not cross. */
const YIELD = 100;
/** A further address of a node is tried if the first has not answered in this time. */
const STAGGER = 250;
/** On a slow link, both of those waits last as long as TCP's handshake and Hello can, with their repeats. */
const OPENING_BYTES = 3000;
/** There, a node also lets the beacons that answer a newcomer clear the air before it dials. */
const BEACON_BYTES = 400;
/** A contact that ends sooner than this counts as a failed dial. */
const SHORTEST_SUCCESS = SECOND;

/** A node that is sighted anew while in contact may have moved. For a while, that link is watched for silence. */
const WATCH = { period: SECOND / 4, span: 10 * SECOND };

const isConfigured = (source: string): boolean => source === 'static' || source === 'daemon';

export interface DialerHost {
  nodeId: NodeId;
  clock: Clock;
  log: Logger;
  random: Random;
  /** The bytes a second of a slow link, if that has been stated. */
  linkRate?: number | undefined;
  /** Whether there is no need to dial this node: as a PRoPHET node, or as a plain one. */
  reached(nodeId: NodeId, plain: boolean): boolean;
  dial(sighting: Sighting, signal: AbortSignal, source: string): Promise<Attempt>;
  /** The last sighting of a node is gone. */
  neighborGone(nodeId: NodeId): void;
}

interface Target {
  source: string;
  sighting: Sighting;
  /** From the sighting, or from the last handshake. */
  nodeId: NodeId | undefined;
  sightedAt: number;
  dueAt: number;
  dialledAt: number;
  failures: number;
  failure: string | undefined;
  attempt: AbortController | undefined;
}

/** Dials every sighted neighbour, and dials again with back-off for as long as it is sighted and not in contact. */
export class Dialer {
  private readonly targets = new Map<string, Target>();
  private readonly alarm: Alarm;
  private readonly allowance: Allowance;
  private dials = 0;
  private stopped = false;

  constructor(private readonly host: DialerHost) {
    this.alarm = new Alarm(host.clock, () => this.dialDue());
    this.allowance = new Allowance(host.clock, DIAL_RATE.burst, DIAL_RATE.period);
  }

  /** The sighted nodes that are not in contact, and why. */
  get unreached(): { nodeId: NodeId | null; address: string; reason: string }[] {
    return [...this.targets.values()]
      .filter((target) => target.failure && !this.reached(target))
      .map(({ nodeId, sighting, failure = '' }) => ({
        nodeId: nodeId ?? null,
        address: addressOf(sighting),
        reason: failure,
      }));
  }

  newNeighbor(source: string, sighting: Sighting): void {
    const { nodeId } = sighting;
    const sightedAt = this.host.clock.now();
    const clear = isConfigured(source) ? 0 : airTime(this.host.linkRate, BEACON_BYTES);
    const dueAt = sightedAt + (this.yieldsTo(sighting) ? this.atLeastAnOpening(YIELD) : clear);
    const fresh = { dialledAt: Number.NEGATIVE_INFINITY, failures: 0, failure: undefined, attempt: undefined };
    this.targets.set(`${source} ${sighting.key}`, { source, sighting, nodeId, sightedAt, dueAt, ...fresh });
    this.dialDue();
  }

  neighborGone(source: string, { key }: Sighting): void {
    const target = this.targets.get(`${source} ${key}`);
    this.targets.delete(`${source} ${key}`);
    target?.attempt?.abort();
    if (target?.nodeId && this.targetsOf(target.nodeId).length === 0) this.host.neighborGone(target.nodeId);
    this.alarm.by(this.host.clock.now());
  }

  contactEnded(nodeId: NodeId): void {
    const now = this.host.clock.now();
    for (const target of this.targetsOf(nodeId)) {
      if (now - target.dialledAt > SHORTEST_SUCCESS && !target.failure) target.failures = 0;
      target.dueAt = now + this.pause(target, ++target.failures);
      this.alarm.by(target.dueAt);
    }
  }

  sourcesOf(nodeId: NodeId): string[] {
    return [...new Set(this.targetsOf(nodeId).map(({ source }) => source))];
  }

  /** What the sightings of a node say: whether it has a PRoPHET port. Undefined if it is not sighted. */
  hasProphetPort(nodeId: NodeId): boolean | undefined {
    const targets = this.targetsOf(nodeId);
    return targets.length > 0 ? targets.some(({ sighting }) => sighting.ports.prophet) : undefined;
  }

  /** With `host`, only a sighting at that address counts. */
  advertisedPorts(nodeId: NodeId, host?: string): Ports | undefined {
    const sightings = this.targetsOf(nodeId).map(({ sighting }) => sighting);
    const ports = sightings.filter((sighting) => (host ?? sighting.host) === sighting.host).map(({ ports }) => ports);
    return ports.find((named) => named.prophet && Object.keys(named).length > 1);
  }

  stop(): void {
    this.stopped = true;
    this.alarm.stop();
    for (const { attempt } of this.targets.values()) attempt?.abort();
  }

  private yieldsTo({ ports, nodeId }: Sighting): boolean {
    return Boolean(ports.prophet) && nodeId !== undefined && nodeId < this.host.nodeId;
  }

  /** Before the next dial. On a slow link, crossed dials cost too much to leave to chance. */
  private pause({ sighting }: Target, failures: number): number {
    const wait = backoff(failures, this.host.random, this.host.linkRate);
    return this.yieldsTo(sighting) ? this.atLeastAnOpening(wait) : wait;
  }

  private atLeastAnOpening(ms: number): number {
    return Math.max(ms, airTime(this.host.linkRate, OPENING_BYTES));
  }

  private targetsOf(nodeId: NodeId): Target[] {
    return [...this.targets.values()].filter((target) => target.nodeId === nodeId);
  }

  private reached({ nodeId, sighting }: Target): boolean {
    return nodeId !== undefined && this.host.reached(nodeId, !sighting.ports.prophet);
  }

  /** When a target may be dialled, or undefined if that is for a dial under way to bring about. */
  private readyAt(target: Target, now: number): number | undefined {
    if (target.attempt) return undefined;
    if (this.reached(target)) return now - target.sightedAt < WATCH.span ? now + WATCH.period : undefined;
    if (target.dueAt > now || isConfigured(target.source)) return target.dueAt;
    if (this.dials >= MAX_DIALS) return undefined;
    const siblings = target.nodeId ? this.targetsOf(target.nodeId).filter(({ attempt }) => attempt) : [];
    return Math.max(
      now + this.allowance.delay,
      ...siblings.map(({ dialledAt }) => dialledAt + this.atLeastAnOpening(STAGGER)),
    );
  }

  private dialDue(): void {
    const now = this.host.clock.now();
    for (const target of this.stopped ? [] : this.targets.values()) {
      const readyAt = this.readyAt(target, now);
      if (readyAt !== undefined && readyAt <= now) void this.dial(target, now);
      else this.alarm.by(readyAt);
    }
  }

  private async dial(target: Target, now: number): Promise<void> {
    const { host } = this;
    const { sighting, source } = target;
    const attempt = new AbortController();
    Object.assign(target, { attempt, dialledAt: now });
    if (!isConfigured(source)) this.allowance.take();
    this.dials++;
    const { peer, failure, stalled } = await host.dial(sighting, attempt.signal, source);
    this.dials--;
    target.attempt = undefined;
    target.nodeId = peer ?? target.nodeId;
    const problem = this.reached(target) || attempt.signal.aborted ? undefined : failure;
    if (problem && problem !== target.failure) {
      host.log.info('cannot reach a neighbour', { peer: target.nodeId, address: addressOf(sighting), reason: problem });
    }
    target.failure = problem;
    target.dueAt = host.clock.now() + this.pause(target, problem ? ++target.failures : target.failures + 1);
    // Hellos that come too late may be queued on a slow link. Dialling again at once would keep that queue full.
    if (stalled) target.dueAt += jitter(host.clock.now() - now, 0.5, host.random);
    this.dialDue();
  }
}

function addressOf({ host, ports }: Sighting): string {
  return formatAddress({ host, port: ports.prophet ?? Object.values(ports)[0] ?? 0 });
}
