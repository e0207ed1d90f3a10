import { Alarm } from '../../common/alarm.js';
import type { Clock } from '../../common/clock.js';
import { KIB, MIB, MINUTE } from '../../common/units.js';
import { broken, unknownExtension } from '../session/receiver.js';
import type { BundleSink, Refusal } from '../types.js';
import { FieldReader } from '../wire/fields.js';
import type { Segment } from '../wire/messages.js';
import { QUICCL, SERVICES } from './dialects.js';

/** A bundle is held in memory until it is whole. ION sends at most a quarter of this. */
const LARGEST_BUNDLE = MIB;
/** For the bundles of one session that are unfinished or wait for the disk, and for those of all sessions. */
const BUDGET = { session: 4 * MIB, layer: 32 * MIB };
/** What the objects of a bundle and of a segment take beside their bytes. */
const OVERHEAD = { bundle: 4 * KIB, segment: 256 };
/** Nothing is repeated, so a segment that is this late is lost. */
const PATIENCE = MINUTE;

const NO_SEGMENT: Refusal = { reason: 'not-acceptable', detail: 'a datagram is not one segment of a datagram service' };

interface Unfinished {
  total: number;
  count: number;
  parts: Map<number, Uint8Array>;
  received: number;
  charged: number;
  heardAt: number;
}

interface ReceiverHost {
  clock: Clock;
  transferMru: number;
  /** Shared by the sessions of a layer. */
  held: { bytes: number };
  open(length: number): BundleSink | Refusal;
  /** The peer is not told. */
  dropped(refusal: Refusal): void;
}

/** Joins the segments that a draft peer sends as datagrams. They may come in any order, twice, or not at all. */
export class DatagramReceiver {
  /** The one that was heard of longest ago comes first. */
  private readonly unfinished = new Map<bigint, Unfinished>();
  private bytes = 0;

  private readonly expiry: Alarm;

  constructor(private readonly host: ReceiverHost) {
    this.expiry = new Alarm(host.clock, () => this.expire());
  }

  take(datagram: Buffer): void {
    const read = parse(datagram);
    const refusal = read ? this.add(...read) : NO_SEGMENT;
    if (!refusal) return;
    if (read) this.forget(read[0].id);
    this.host.dropped(refusal);
  }

  close(): void {
    this.expiry.stop();
    for (const id of this.unfinished.keys()) this.forget(id);
  }

  private add(segment: Segment, data: Buffer): Refusal | undefined {
    const { id, index = 0, count = 0, total = 0 } = segment;
    const bundle = this.unfinished.get(id) ?? { total, count, parts: new Map(), received: 0, charged: 0, heardAt: 0 };
    if (bundle.parts.has(index)) return undefined;
    const refusal = this.check(bundle, segment);
    if (refusal) return refusal;
    const cost = data.length + OVERHEAD.segment + (bundle.charged === 0 ? OVERHEAD.bundle : 0);
    if (!this.makeRoom(cost, id))
      return { reason: 'no-resources', detail: 'datagrams come faster than they are stored' };
    this.charge(bundle, cost);
    // A copy, since a view could keep a far larger buffer alive.
    bundle.parts.set(index, new Uint8Array(data));
    bundle.received += data.length;
    bundle.heardAt = this.host.clock.now();
    this.unfinished.delete(id);
    if (bundle.parts.size === count) void this.store(bundle);
    else this.unfinished.set(id, bundle);
    this.expiry.by(bundle.heardAt + PATIENCE);
    return undefined;
  }

  private check(bundle: Unfinished, { index = 0, count, total, length, extensions }: Segment): Refusal | undefined {
    const limit = Math.min(LARGEST_BUNDLE, this.host.transferMru);
    if (bundle.total > limit) {
      return { reason: 'no-resources', detail: `a bundle in datagrams is above the limit of ${limit} bytes` };
    }
    const missing = bundle.total - bundle.received - length;
    const fits = index < bundle.count && (bundle.parts.size + 1 === count ? missing === 0 : missing >= 0);
    if (total === bundle.total && count === bundle.count && fits) return unknownExtension(extensions);
    return { reason: 'not-acceptable', detail: 'the segments of a bundle in datagrams do not agree' };
  }

  private makeRoom(cost: number, keep: bigint): boolean {
    const fits = () => this.bytes + cost <= BUDGET.session && this.host.held.bytes + cost <= BUDGET.layer;
    for (const id of this.unfinished.keys()) {
      if (fits()) break;
      if (id !== keep) this.forget(id);
    }
    return fits();
  }

  private expire(): void {
    for (const [id, { heardAt }] of this.unfinished) {
      if (this.host.clock.now() >= heardAt + PATIENCE) this.forget(id);
      else this.expiry.by(heardAt + PATIENCE);
    }
  }

  private async store(bundle: Unfinished): Promise<void> {
    const bytes = Buffer.concat([...bundle.parts].sort(([a], [b]) => a - b).map(([, part]) => part));
    bundle.parts.clear();
    const refusal = await fill(this.host, bytes).catch(broken);
    this.charge(bundle, -bundle.charged);
    if (refusal) this.host.dropped(refusal);
  }

  private charge(bundle: Unfinished, bytes: number): void {
    bundle.charged += bytes;
    this.bytes += bytes;
    this.host.held.bytes += bytes;
  }

  private forget(id: bigint): void {
    const bundle = this.unfinished.get(id);
    this.unfinished.delete(id);
    if (bundle) this.charge(bundle, -bundle.charged);
  }
}

function parse(datagram: Buffer): [Segment, Buffer] | undefined {
  try {
    const fields = new FieldReader(datagram);
    const message = QUICCL.draft.read(fields);
    if (message.type !== 'XFER_SEGMENT' || message.length !== fields.remaining) return undefined;
    const known = message.service === SERVICES.notified || message.service === SERVICES.unreliable;
    return known ? [message, fields.bytes(message.length)] : undefined;
  } catch {
    return undefined;
  }
}

async function fill(host: ReceiverHost, bytes: Buffer): Promise<Refusal | undefined> {
  const sink = host.open(bytes.length);
  if ('reason' in sink) return sink;
  const refusal = await sink.write(bytes);
  if (!refusal) return sink.end();
  sink.abort(refusal.reason === 'not-acceptable');
  return refusal;
}
