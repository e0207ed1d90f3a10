import { limitedWarnings, type Warn } from '../../common/allowance.js';
import type { ClaHost, ClaSession, Refusal } from '../types.js';

type Parties = Pick<ClaSession, 'cla' | 'peer'>;

/** Logs the refusals of a layer's sessions. A duplicate, and the end of a session, are routine. */
export class RefusalLog {
  private readonly ours: Warn;
  private readonly theirs: Warn;

  constructor(private readonly host: Pick<ClaHost, 'log' | 'clock'>) {
    this.ours = limitedWarnings(host.log, host.clock);
    this.theirs = limitedWarnings(host.log, host.clock);
  }

  byUs({ cla, peer }: Parties, { reason, detail }: Refusal): void {
    this.write(this.ours, reason, `${cla} refused a bundle`, { peer, reason: detail });
  }

  byPeer({ cla, peer }: Parties, reason: Refusal['reason']): void {
    this.write(this.theirs, reason, `${cla} peer refused a bundle`, { peer, reason });
  }

  private write(warn: Warn, reason: Refusal['reason'], ...line: Parameters<Warn>): void {
    if (reason === 'completed' || reason === 'session-terminating') this.host.log.debug(...line);
    else warn(...line);
  }
}
