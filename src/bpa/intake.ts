import type { BundleHead } from '../bundle/blocks.js';
import type { NodeId } from '../bundle/eid.js';
import { bundleLength } from '../bundle/encode.js';
import { fragmentHead, idOf, mayFragment } from '../bundle/fragment.js';
import { REPORT_REASONS } from '../bundle/status-report.js';
import { StreamDecoder } from '../bundle/stream-decoder.js';
import type { BundleSink, Refusal } from '../cla/types.js';
import { codeOf, messageOf } from '../common/errors.js';
import type { Spool } from '../store/spool.js';
import { type Holdings, noResources, STOPPING } from './holdings.js';
import { type Arrival, examine, summarize, type Verdict } from './reception.js';
import type { Reporter } from './reports.js';

/** Each takes a descriptor and up to 1.5 MiB. Fifty neighbours with two large bundles each are within it. */
const MAX_LARGE_TRANSFERS = 128;

/** What the transfers into one agent share. */
export interface IntakeContext {
  holdings: Holdings;
  reporter: Reporter | undefined;
  /** The transfers that are streaming to disk and have not been admitted yet. */
  large: Set<Intake>;
  /** Work that `stop` must wait for. */
  background(work: Promise<unknown>): void;
}

/** One incoming bundle, from its first byte to the disk. */
export class Intake implements BundleSink {
  private readonly decoder = new StreamDecoder();
  private verdict: Verdict | undefined;
  private spool: Spool | undefined;
  /** Set once the transfer is over, as the answer to anything more. */
  private refusal: Refusal | undefined;

  constructor(
    private readonly context: IntakeContext,
    private readonly from: NodeId,
  ) {}

  write(chunk: Uint8Array): Refusal | undefined | Promise<undefined> {
    if (this.refusal) return this.refusal;
    try {
      const payload = this.decoder.write(chunk);
      if (!this.decoder.head) return undefined;
      const refusal = this.spool ? this.checkShare(payload.length) : this.begin(this.decoder.head);
      if (refusal) return this.refuse(refusal);
      return this.spool?.write(payload)?.then(() => undefined);
    } catch (error) {
      return this.fail(error);
    }
  }

  async end(): Promise<Refusal | undefined> {
    if (this.refusal) return this.refusal;
    try {
      const { head, payload } = this.decoder.end();
      const verdict = this.verdict ?? this.judge(head);
      if (verdict.deletion) return this.refuse({ reason: 'not-acceptable', detail: verdict.deletion.detail });
      const refusal = await this.keep(verdict.arrival, this.spool ?? payload);
      if (!refusal) this.context.reporter?.report(head, 'reception');
      return refusal;
    } catch (error) {
      return this.fail(error);
    }
  }

  /** Keeps what has arrived of a large bundle as a fragment, so that the next contact need not start again. */
  abort(): void {
    if (this.refusal) return;
    const { spool } = this;
    const arrival = this.verdict?.arrival;
    if (!arrival || !spool?.length || !mayFragment(arrival.head.primary)) {
      this.refuse(STOPPING);
      return;
    }
    const { head } = arrival;
    const range = { offset: head.primary.fragment?.offset ?? 0, length: spool.length };
    // If only the CRC is missing, this is the whole bundle. The sender counts every payload byte as confirmed.
    this.context.background(this.keep({ ...arrival, head: fragmentHead(head, range) }, spool));
  }

  private judge(head: BundleHead): Verdict {
    const { holdings, reporter } = this.context;
    const verdict = examine(head, this.from, holdings.host);
    if (verdict.unsupported) reporter?.unsupported(head);
    if (verdict.deletion) reporter?.report(head, 'deletion', verdict.deletion.reason);
    this.verdict = verdict;
    return verdict;
  }

  /** Decides on a large bundle from its head, before its payload has crossed the link. */
  private begin(head: BundleHead): Refusal | undefined {
    const { holdings, large } = this.context;
    const { deletion } = this.judge(head);
    if (deletion) return { reason: 'not-acceptable', detail: deletion.detail };
    const refusal =
      holdings.refuseCopy(idOf(head), head.primary.destination) ?? holdings.refuseSize(bundleLength(head));
    if (refusal) return refusal;
    if (large.size >= MAX_LARGE_TRANSFERS) return noResources(`${large.size} large bundles are already arriving`);
    this.spool = holdings.store.bundles.spool();
    large.add(this);
    return undefined;
  }

  /** Unfinished transfers are outside the quota, so together they may not be larger than it. */
  private checkShare(more: number): Refusal | undefined {
    const { holdings, large } = this.context;
    if (large.size === 1) return undefined;
    let bytes = more;
    for (const intake of large) bytes += intake.spool?.length ?? 0;
    return holdings.host.hasRoom(bytes) ? undefined : noResources("the bundles now arriving exceed the store's limit");
  }

  private keep(arrival: Arrival, payload: Uint8Array | Spool): Promise<Refusal | undefined> {
    const { holdings, large } = this.context;
    large.delete(this);
    this.refusal = STOPPING;
    this.spool = undefined;
    return holdings.keep(summarize(arrival, holdings.host), arrival.head, payload);
  }

  private fail(error: unknown): Refusal {
    if (codeOf(error) === 'STORE') return this.refuse(noResources(messageOf(error)));
    const { head } = this.decoder;
    if (head) this.context.reporter?.report(head, 'deletion', REPORT_REASONS.blockUnintelligible);
    return this.refuse({ reason: 'not-acceptable', detail: messageOf(error) });
  }

  private refuse(refusal: Refusal): Refusal {
    this.refusal = refusal;
    this.context.large.delete(this);
    if (this.spool) this.context.background(this.spool.discard());
    return refusal;
  }
}
