import { BUNDLE_FLAGS, type BundleHead } from '../bundle/blocks.js';
import { isLocalNodeEid, isNullEid, NULL_EID } from '../bundle/eid.js';
import { idOf } from '../bundle/fragment.js';
import { encodeStatusReport, REPORT_REASONS, type ReportEvent } from '../bundle/status-report.js';
import { Allowance } from '../common/allowance.js';
import { messageOf } from '../common/errors.js';
import { DAY, HOUR, SECOND } from '../common/units.js';
import type { Origin } from './origin.js';
import { dtnTime } from './reception.js';
import type { BundleAgentHost } from './types.js';

/** A peer chooses how many reports its bundles ask for and where they go, so their rate is bounded. */
const REPORTS_PER_SECOND = 10;
const BURST = 100;
/** A report lives as long as its subject was meant to, within these bounds. */
const SHORTEST_LIFETIME = HOUR;
const LONGEST_LIFETIME = 7 * DAY;

/** Sends the status reports that bundles ask for (RFC 9171 section 6.1.1). */
export class Reporter {
  private readonly allowance: Allowance;

  constructor(
    private readonly origin: Origin,
    private readonly host: BundleAgentHost,
  ) {
    this.allowance = new Allowance(host.clock, BURST, SECOND / REPORTS_PER_SECOND);
  }

  /** Reports the event if the bundle asks for that. `madeHere` says that it did not come from a peer. */
  report(subject: BundleHead, event: ReportEvent, reason: number = REPORT_REASONS.none, madeHere = false): void {
    if (subject.primary.flags & BUNDLE_FLAGS[event]) this.send(subject, event, reason, madeHere);
  }

  /** For a block that could not be processed, and whose own flags ask for a report. */
  unsupported(subject: BundleHead): void {
    this.send(subject, 'reception', REPORT_REASONS.blockUnsupported, false);
  }

  private send(subject: BundleHead, event: ReportEvent, reason: number, madeHere: boolean): void {
    const { flags, source, reportTo: destination } = subject.primary;
    if (flags & BUNDLE_FLAGS.administrative || isNullEid(source) || isNullEid(destination)) return;
    // In a peer's bundle, a LocalNode endpoint meant another node than this one (RFC 9758 section 5.4).
    if (!madeHere && (isLocalNodeEid(source) || isLocalNodeEid(destination))) return;
    if (!this.allowance.take()) {
      this.host.log.debug('status report not sent', { to: destination, reason: 'too many reports' });
      return;
    }
    const time = flags & BUNDLE_FLAGS.statusTime ? dtnTime(this.host.clock) : undefined;
    const payload = encodeStatusReport({ events: [{ event, time }], reason, subject: idOf(subject) });
    const lifetime = Math.min(LONGEST_LIFETIME, Math.max(SHORTEST_LIFETIME, subject.primary.lifetime));
    const addresses = { destination, source: this.origin.idFor(destination), reportTo: NULL_EID };
    this.origin.create({ flags: BUNDLE_FLAGS.administrative, ...addresses, lifetime }, payload).catch((error) => {
      this.host.log.debug('status report not sent', { to: destination, reason: messageOf(error) });
    });
  }
}
