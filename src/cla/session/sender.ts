import { messageOf, ProphetError } from '../../common/errors.js';
import type { OutgoingBundle, TransferResult } from '../types.js';
import { type Ack, END, type Handicaps, type Refuse, START } from '../wire/messages.js';
import type { Lane } from './lane.js';
import { segmentsOf } from './segments.js';
import type { Throttle } from './throttle.js';

/** Transfers begun and not yet answered. The rest wait in the queue, where they hold no resource. */
const MAX_UNANSWERED = 1024;
/** Where all of a transfer's segments have one size, a small window at its start must not make them too many. */
const MOST_FIXED_SEGMENTS = 256;

/** How many streams carry our bundles. `unlimited` gives each transfer a stream to itself until it is answered. */
export type StreamPolicy = 'single' | 'unlimited' | number;

interface Queued {
  bundle: OutgoingBundle;
  resolve(result: TransferResult): void;
}

interface Outgoing extends Queued {
  id: bigint;
  outlet: Outlet;
  segments: number;
  /** The size of each, if the format states their number in advance. */
  fixedSize: number | undefined;
  sent: number;
  acknowledged: number;
}

interface Outlet {
  lane: Lane;
  unanswered: number;
  /** Whether a transfer has more segments to put on this lane. */
  writing: boolean;
  wake?: (() => void) | undefined;
}

interface SenderOptions {
  policy: StreamPolicy;
  throttle: Throttle;
  handicaps: Handicaps;
  /** Whether the format states the number of a transfer's segments in advance. */
  counted: boolean;
  /** Returns undefined if there can be no more lanes. */
  openLane(): Lane | undefined;
  /** A bundle could not be read. If part of it has gone out, its lane can carry no other. */
  unreadable(reason: string, begun: boolean): void;
  settled(): void;
}

/** The outgoing transfers of a session. */
export class Sender {
  private readonly queue: Queued[] = [];
  private readonly unanswered = new Map<bigint, Outgoing>();
  private readonly outlets: Outlet[] = [];
  private latest: Outlet | undefined;
  private nextId = 0n;

  constructor(private readonly options: SenderOptions) {}

  get busy(): boolean {
    return this.unanswered.size + this.queue.length > 0;
  }

  send(bundle: OutgoingBundle): Promise<TransferResult> {
    return new Promise((resolve) => {
      this.queue.push({ bundle, resolve });
      this.pump();
    });
  }

  /** Returns false if we never began such a transfer on that lane. */
  answer(lane: Lane, message: Ack | Refuse): boolean {
    const transfer = this.unanswered.get(message.id);
    // Late answers are normal: a refusal repeats for each segment, and dtn7-rs may refuse what it has acknowledged.
    if (!transfer) return message.id < this.nextId;
    if (transfer.outlet.lane !== lane || transfer.segments === 0) return false;
    if (message.type === 'XFER_REFUSE') this.settle(transfer, { outcome: 'refused', reason: message.reason });
    else if (message.length > transfer.sent) {
      throw new ProphetError('MALFORMED', `the peer acknowledged ${message.length} bytes of ${transfer.sent} sent`);
    } else {
      this.confirm(transfer, message.length);
      // The length decides and not the END flag, which dtn7-rs does not echo.
      if (message.length === transfer.bundle.length) this.settle(transfer, { outcome: 'acknowledged' });
    }
    for (const outlet of this.outlets) outlet.wake?.();
    this.pump();
    return true;
  }

  drained(lane: Lane): void {
    if (!lane.hasRoom) return;
    this.outlets.find((outlet) => outlet.lane === lane)?.wake?.();
    this.pump();
  }

  /** Gives up the transfers that are still in the queue, those with nothing on the wire, or all of them. */
  cut(which: 'queued' | 'unsent' | 'all'): void {
    for (const { resolve } of this.queue.splice(0)) resolve({ outcome: 'cut', acknowledged: 0 });
    for (const transfer of this.unanswered.values()) {
      if (which === 'all' || (which === 'unsent' && transfer.segments === 0)) this.abandon(transfer);
    }
  }

  private pump(): void {
    const { throttle, counted, handicaps } = this.options;
    const most = handicaps.oneAtATime ? 1 : MAX_UNANSWERED;
    while (this.queue.length > 0 && this.unanswered.size < most && throttle.hasRoom) {
      const { bundle, resolve } = this.queue[0] as Queued;
      const { data, length } = bundle;
      const fits = data instanceof Uint8Array && data.length === length && length <= throttle.segmentSize;
      // Long transfers go one after another. Side by side, a short contact would leave them all half sent.
      const outlet = fits || !this.outlets.some(({ writing }) => writing) ? this.chooseOutlet() : undefined;
      if (!outlet) return;
      this.queue.shift();
      this.latest = outlet;
      const least = Math.min(throttle.largestSegment, Math.ceil(bundle.length / MOST_FIXED_SEGMENTS));
      const fixedSize = counted ? Math.max(least, throttle.segmentSize) : undefined;
      const transfer = { bundle, resolve, id: this.nextId++, outlet, segments: 0, fixedSize, sent: 0, acknowledged: 0 };
      this.unanswered.set(transfer.id, transfer);
      outlet.unanswered++;
      if (fits) this.write(transfer, [data]);
      else void this.stream(transfer);
    }
  }

  /**
   * An idle stream comes before a new one, and a new one before pipelining. That is only on the stream used last,
   * since QUIC keeps an order among streams but not among the bundles of several.
   */
  private chooseOutlet(): Outlet | undefined {
    const { policy } = this.options;
    const usable = ({ writing, lane }: Outlet): boolean => !writing && lane.hasRoom;
    const idle = this.outlets.find((outlet) => outlet.unanswered === 0 && usable(outlet));
    if (idle) return idle;
    const mayOpen = policy === 'unlimited' || this.outlets.length < (policy === 'single' ? 1 : policy);
    const lane = mayOpen ? this.options.openLane() : undefined;
    if (!lane) return policy !== 'unlimited' && this.latest && usable(this.latest) ? this.latest : undefined;
    this.outlets.push({ lane, unanswered: 0, writing: false });
    return this.outlets.at(-1);
  }

  private async stream(transfer: Outgoing): Promise<void> {
    const { outlet, id, fixedSize } = transfer;
    const { throttle, handicaps } = this.options;
    const inStep = (): boolean => !handicaps.lockstep || transfer.acknowledged === transfer.sent;
    outlet.writing = true;
    try {
      for await (const pieces of segmentsOf(transfer.bundle, () => fixedSize ?? throttle.segmentSize)) {
        while (!(outlet.lane.hasRoom && throttle.hasRoom && inStep()) && this.unanswered.has(id)) {
          await new Promise<void>((wake) => {
            outlet.wake = wake;
          });
        }
        if (!this.unanswered.has(id)) break;
        this.write(transfer, pieces);
      }
    } catch (error) {
      if (this.unanswered.has(id)) {
        this.abandon(transfer);
        this.options.unreadable(messageOf(error), transfer.segments > 0);
      }
    }
    outlet.writing = false;
    this.pump();
  }

  private write(transfer: Outgoing, pieces: Uint8Array[]): void {
    const total = transfer.bundle.length;
    const length = pieces.reduce((sum, piece) => sum + piece.length, 0);
    const index = transfer.segments++;
    transfer.sent += length;
    this.options.throttle.segmentSent(length);
    const flags = (index === 0 ? START : 0) | (transfer.sent === total ? END : 0);
    const count = Math.max(1, Math.ceil(total / (transfer.fixedSize ?? this.options.throttle.segmentSize)));
    transfer.outlet.lane.send(
      { type: 'XFER_SEGMENT', flags, id: transfer.id, length, total, extensions: [], index, count },
      pieces,
    );
    if (flags & END && this.options.handicaps.noAcks) this.settle(transfer, { outcome: 'acknowledged' });
  }

  private confirm(transfer: Outgoing, length: number): void {
    if (length <= transfer.acknowledged) return;
    this.options.throttle.settled(length - transfer.acknowledged);
    transfer.acknowledged = length;
  }

  private abandon(transfer: Outgoing): void {
    this.settle(transfer, { outcome: 'cut', acknowledged: transfer.acknowledged });
  }

  private settle(transfer: Outgoing, result: TransferResult): void {
    this.unanswered.delete(transfer.id);
    this.confirm(transfer, transfer.sent);
    transfer.outlet.unanswered--;
    transfer.outlet.wake?.();
    transfer.resolve(result);
    this.options.settled();
  }
}
