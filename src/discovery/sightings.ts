import { Allowance, type Warn } from '../common/allowance.js';
import type { Timer } from '../common/clock.js';
import { RecentMap } from '../common/recent.js';
import { MINUTE } from '../common/units.js';
import type { DiscoveryHost, Sighting } from './types.js';

/** NUM_ACCEPTED_LOSSES of RFC 6693 Appendix B. */
export const NUM_ACCEPTED_LOSSES = 3;
/** A crowd of 50 nodes, each on a few links with both IP versions, stays well below this. */
const MAX_SIGHTINGS = 1024;
/** Leaves room for a test bed of many nodes on one host. */
const MAX_PER_SENDER = 128;
/** Sightings that would outlast this get half of each bound, so a flood cannot shut the door for long after it ends. */
const LONG_LIFE = MINUTE;
/** A sequence number that is back by no more than this was overtaken on the way. */
const REORDERING = 2;

interface Hearing {
  sighting: Sighting;
  /** The id of the link that it came in on. */
  link: string;
  /** The source address of the datagram. */
  sender: string;
  /** How long the neighbour may now be silent. */
  lifetime: number;
  /** Counts the neighbour's datagrams, where they are numbered. It goes back when the neighbour starts afresh. */
  sequence?: number;
}

interface Entry extends Hearing {
  expiry: Timer;
  /** Each change is a Gone and a New, and so a dial. */
  changes: Allowance;
}

const detailsOf = ({ nodeId, host, ports }: Sighting): string => `${nodeId} ${host} ${Object.entries(ports).sort()}`;

function hasRestarted({ sequence: last = 0 }: Hearing, { sequence = 0 }: Hearing): boolean {
  return sequence < last && (sequence === 0 || last - sequence > REORDERING);
}

/**
 * The list of active neighbours (RFC 6693 Appendix B), which turns what is heard into New Neighbor and Neighbor
 * Gone. Nothing is ever evicted to make room: under a flood it is newcomers that wait.
 */
export class Sightings {
  private readonly entries = new Map<string, Entry>();
  private readonly perSender = new Map<string, number>();
  /** Takes a whole crowd at once, and after that 50 a second. */
  private readonly appearances: Allowance;
  private readonly senderAppearances = new RecentMap<string, Allowance>(MAX_SIGHTINGS);

  constructor(
    private readonly host: DiscoveryHost,
    private readonly warn: Warn,
  ) {
    this.appearances = new Allowance(host.clock, 256, 20);
  }

  /** Returns whether this was reported as a New Neighbor. */
  heard(hearing: Hearing): boolean {
    const known = this.entries.get(hearing.sighting.key);
    const same = known && detailsOf(known.sighting) === detailsOf(hearing.sighting);
    // A restart that cannot be reported now still shows that the neighbour is there.
    if (same && (!hasRestarted(known, hearing) || this.refusal(hearing, known))) {
      known.sequence = hearing.sequence;
      this.keep(known, this.grant(known, hearing.lifetime));
      return false;
    }
    const refusal = same ? undefined : this.refusal(hearing, known);
    if (refusal) {
      this.warn('neighbour passed over', { from: hearing.sender, reason: refusal });
      return false;
    }
    if (known) this.remove(known);
    const { sighting, sender } = hearing;
    const lifetime = known ? this.grant(known, hearing.lifetime) : hearing.lifetime;
    const changes = known?.changes ?? new Allowance(this.host.clock, 5, 2000);
    const entry: Entry = {
      ...hearing,
      lifetime,
      changes,
      expiry: this.host.clock.after(lifetime, () => this.remove(entry)),
    };
    this.entries.set(sighting.key, entry);
    this.perSender.set(sender, (this.perSender.get(sender) ?? 0) + 1);
    this.host.newNeighbor(sighting);
    return true;
  }

  /** The sighting is gone in `ms`, unless it is heard again. */
  shorten(key: string, ms: number): void {
    const entry = this.entries.get(key);
    if (entry && entry.lifetime > ms) this.keep(entry, ms);
  }

  linkDown(link: string): void {
    for (const entry of this.entries.values()) if (entry.link === link) this.remove(entry);
  }

  /** Forgets everything, with no events. */
  stop(): void {
    for (const { expiry } of this.entries.values()) expiry.cancel();
    this.entries.clear();
    this.perSender.clear();
  }

  private keep(entry: Entry, lifetime: number): void {
    entry.expiry.cancel();
    entry.lifetime = lifetime;
    entry.expiry = this.host.clock.after(lifetime, () => this.remove(entry));
  }

  /** A sighting that came in with a short life cannot take a long one where a newcomer could not. */
  private grant(known: Entry, lifetime: number): number {
    return known.lifetime > LONG_LIFE || !this.crowding(known.sender, 2) ? lifetime : Math.min(lifetime, LONG_LIFE);
  }

  private crowding(sender: string, share: number): string | undefined {
    const own = this.perSender.get(sender) ?? 0;
    if (own >= MAX_PER_SENDER / share) return `${own} neighbours are already known at that address`;
    return this.entries.size >= MAX_SIGHTINGS / share ? `${this.entries.size} neighbours are already known` : undefined;
  }

  private refusal({ sender, lifetime }: Hearing, known: Entry | undefined): string | undefined {
    if (known && !known.changes.take()) return 'its details change too often';
    const crowding = known ? undefined : this.crowding(sender, lifetime > LONG_LIFE ? 2 : 1);
    if (crowding) return crowding;
    // One address gets a fifth of the rate, so that it cannot use up what others need.
    const own = this.senderAppearances.get(sender) ?? new Allowance(this.host.clock, MAX_PER_SENDER, 100);
    this.senderAppearances.set(sender, own);
    return own.take() && this.appearances.take() ? undefined : 'too many neighbours appear at once';
  }

  private remove({ sighting, sender, expiry }: Entry): void {
    expiry.cancel();
    this.entries.delete(sighting.key);
    const left = (this.perSender.get(sender) ?? 0) - 1;
    if (left > 0) this.perSender.set(sender, left);
    else this.perSender.delete(sender);
    this.host.neighborGone(sighting);
  }
}
