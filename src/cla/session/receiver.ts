import { ProphetError } from '../../common/errors.js';
import type { BundleSink, Refusal } from '../types.js';
import { type Ack, END, type Refuse, type Segment, START } from '../wire/messages.js';
import type { Inflow } from './inflow.js';

interface Incoming {
  id: bigint;
  total: number | undefined;
  /** Bytes in the segments begun so far. */
  received: number;
  /** Exactly one of these two is set. */
  sink?: BundleSink | undefined;
  refusal?: Refusal;
}

/** The incoming transfers of one lane, which come one after another and are answered in the same order. */
export class Receiver {
  /** Whether the sink has asked for a pause. */
  writing = false;
  private transfer: Incoming | undefined;
  /** The segment whose data is wanted. */
  private segment: Segment | undefined;
  /** A place is empty until its bundle is on disk. */
  private readonly answers: { message?: Ack | Refuse }[] = [];

  constructor(
    private readonly inflow: Inflow,
    private readonly lane: { send(answer: Ack | Refuse): void; proceed(): void },
  ) {}

  /** Whether something that has arrived is not yet answered. */
  get waiting(): boolean {
    return this.writing || this.answers.length > 0;
  }

  get busy(): boolean {
    return this.waiting || this.transfer?.sink !== undefined;
  }

  /** Takes a segment's header. Returns false if it belongs to no transfer, and its data will be skipped. */
  begin(segment: Segment): boolean {
    if (segment.flags & START) {
      if (this.transfer?.sink) throw new ProphetError('MALFORMED', 'a transfer began inside another');
      this.transfer = { id: segment.id, total: segment.total, received: 0 };
    }
    const { transfer } = this;
    if (transfer?.id !== segment.id) return false;
    transfer.received += segment.length;
    const refusal = transfer.refusal ?? this.check(transfer, segment) ?? this.open(transfer);
    if (refusal) this.refuse(transfer, refusal);
    else if (segment.length === 0) this.complete(transfer, segment);
    else this.segment = segment;
    return true;
  }

  data(chunk: Uint8Array, last: boolean): void {
    const { transfer, segment } = this;
    const sink = transfer?.sink;
    if (!sink || !segment) return;
    const written = (refusal: Refusal | undefined): void => {
      if (refusal) this.refuse(transfer, refusal);
      else if (last) this.complete(transfer, segment);
    };
    const result = sink.write(chunk);
    if (!transfer.sink) return;
    if (!(result instanceof Promise)) {
      written(result);
      return;
    }
    this.writing = true;
    void result.catch(broken).then((refusal) => {
      this.writing = false;
      if (transfer.sink) written(refusal);
      else sink.abort();
      this.lane.proceed();
    });
  }

  /** Gives up the transfer under way. A sink that is in mid-write is told when it has finished. */
  abort(invalid = false): void {
    const sink = this.transfer?.sink;
    if (this.transfer) this.transfer.sink = undefined;
    this.segment = undefined;
    if (!this.writing) sink?.abort(invalid);
  }

  private check({ total, received }: Incoming, segment: Segment): Refusal | undefined {
    const unknown = unknownExtension(segment.extensions);
    if (unknown) return unknown;
    if (segment.service) return { reason: 'not-acceptable', detail: 'a stream carries only the reliable service' };
    const { transferMru } = this.inflow.node;
    if (Math.max(total ?? 0, received) > transferMru) {
      return { reason: 'no-resources', detail: `the bundle is above the limit of ${transferMru} bytes` };
    }
    if (total !== undefined && (received > total || (segment.flags & END && received < total))) {
      return { reason: 'not-acceptable', detail: `${total} bytes were announced and ${received} sent` };
    }
    return undefined;
  }

  private open(transfer: Incoming): Refusal | undefined {
    const opened = transfer.sink ?? this.inflow.node.open(transfer.total);
    if ('reason' in opened) return opened;
    transfer.sink = opened;
    return undefined;
  }

  private refuse(transfer: Incoming, refusal: Refusal): void {
    if (!transfer.refusal) this.inflow.node.refused(refusal);
    transfer.refusal = refusal;
    this.abort(refusal.reason === 'not-acceptable');
    this.answer({ type: 'XFER_REFUSE', reason: refusal.reason, id: transfer.id });
  }

  private complete({ id, sink, received }: Incoming, { flags, index }: Segment): void {
    const ack: Ack = { type: 'XFER_ACK', flags, id, length: received, index };
    this.segment = undefined;
    if (!(flags & END) || !sink) {
      this.answer(ack);
      return;
    }
    this.transfer = undefined;
    const place: { message?: Ack | Refuse } = {};
    const release = this.inflow.charge(received);
    this.answers.push(place);
    this.inflow.answers++;
    const stored = (refusal: Refusal | undefined): void => {
      if (refusal) this.inflow.node.refused(refusal);
      place.message = refusal ? { type: 'XFER_REFUSE', reason: refusal.reason, id } : ack;
      release();
      this.flush();
    };
    sink.end().then(stored, (error) => stored(broken(error)));
  }

  private answer(message: Ack | Refuse): void {
    this.answers.push({ message });
    this.inflow.answers++;
    this.flush();
  }

  private flush(): void {
    for (let next = this.answers[0]?.message; next; next = this.answers[0]?.message) {
      this.answers.shift();
      this.inflow.answers--;
      this.lane.send(next);
    }
    this.inflow.node.answered();
  }
}

export function unknownExtension(extensions: Segment['extensions']): Refusal | undefined {
  const unknown = extensions.find((item) => item.critical);
  return unknown && { reason: 'extension-failure', detail: `critical extension ${unknown.type} is unknown` };
}

/** Sinks promise not to reject. If one does, the bundle is not stored and the peer must keep it. */
export function broken(error: unknown): Refusal {
  return { reason: 'unknown', detail: String(error) };
}
