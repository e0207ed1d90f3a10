import { SECOND } from '../../common/units.js';
import type { Requests } from './requests.js';
import type { Transfers } from './transfers.js';

/** A contact that has lasted this long is not a brief one, and a steady stream of mail must not block all else. */
const LONGEST = 30 * SECOND;

/**
 * Mail is a bundle whose destination is one of the two nodes in contact. A transfer of mail is a delivery, and any
 * other is only a chance of one. The two directions of a radio share the air, so all else waits while mail crosses.
 */
export class RightOfWay {
  private endsAt: number | undefined;

  constructor(
    private readonly transfers: Pick<Transfers, 'hasMail' | 'offersMail'>,
    private readonly requests: Pick<Requests, 'awaitsMail'>,
  ) {}

  /** Whether mail is crossing or about to, in either direction. */
  inUse(now: number): boolean {
    this.endsAt ??= now + LONGEST;
    return now < this.endsAt && (this.transfers.offersMail || this.transfers.hasMail || this.requests.awaitsMail);
  }

  /** A node with mail to send never waits, so two nodes cannot wait for each other. */
  holdsTransfers(now: number): boolean {
    return this.inUse(now) && this.requests.awaitsMail && !this.transfers.hasMail;
  }
}
