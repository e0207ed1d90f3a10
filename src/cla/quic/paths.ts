import type { Clock } from '../../common/clock.js';
import { RecentMap } from '../../common/recent.js';
import { DAY, SECOND } from '../../common/units.js';
import type { QuicConnection } from './connection.js';
import type { SavedPath } from './engine.js';

/** Long enough for a ferry's daily round. A path that has changed since costs one round trip at half the old rate. */
const LIFETIME = 2 * DAY;
const MAX_REMEMBERED = 1024;

/** What the last connection with each node carried, for Careful Resume. It stays in memory, and off the wire. */
export class PathMemory {
  private readonly saved = new RecentMap<string, { path: SavedPath; at: number }>(MAX_REMEMBERED);

  constructor(private readonly clock: Clock) {}

  /**
   * Only one connection at a time starts from a saved path. It leaves its own findings, or none after a retreat.
   * Returns the bytes a second at which it starts.
   */
  follow(peer: string, connection: Pick<QuicConnection, 'resumePath' | 'closed' | 'savedPath'>): number | undefined {
    const { saved, clock } = this;
    const last = saved.get(peer);
    saved.delete(peer);
    void connection.closed.then(() => {
      if (connection.savedPath) saved.set(peer, { path: connection.savedPath, at: clock.now() });
    });
    if (!last || clock.now() - last.at > LIFETIME || !connection.resumePath(last.path)) return undefined;
    return ((last.path.window / 2) * SECOND) / Math.max(last.path.rtt, 1);
  }
}
