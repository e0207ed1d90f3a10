import type { NodeId } from '../../bundle/eid.js';
import type { Records, Store } from '../../store/types.js';

/** The log is a ring of this many records. */
const MAX_ENCOUNTERS = 20_000;
const UNLOGGED = -1;

/** One contact. Times are on the node's clock, except for `wall`. */
export interface Encounter {
  serial: number;
  peer: NodeId;
  start: number;
  /** For a contact that is going on, or that a crash ended, the last time that it was noted. */
  end: number;
  /** Unix time of the start, if the node had a clock. */
  wall: number | null;
  cla: string | null;
  sent: number;
  received: number;
  /** Why it ended. */
  reason: string | null;
}

/** The contact log. It is read only on request, so its size costs a running node nothing. */
export class EncounterLog {
  private readonly records: Records<Encounter>;
  private readonly counter: Records<number>;
  private serial = 0;

  constructor(private readonly store: Store) {
    this.records = store.records('encounters');
    this.counter = store.records('encounter-count');
  }

  async load(): Promise<void> {
    this.serial = (await this.counter.load())[0]?.[1] ?? 0;
  }

  /** It enters the log at the first `note`. */
  begin(peer: NodeId): Encounter {
    const { clock } = this.store;
    const [start, wall] = [clock.now(), clock.wall() ?? null];
    const encounter = {
      serial: UNLOGGED,
      peer,
      start,
      end: start,
      wall,
      cla: null,
      sent: 0,
      received: 0,
      reason: null,
    };
    return encounter;
  }

  /** Brings a record up to now. */
  note(encounter: Encounter, changes: Partial<Encounter>): void {
    if (encounter.serial === UNLOGGED) {
      encounter.serial = this.serial++;
      this.counter.put('next', this.serial);
    }
    Object.assign(encounter, { end: this.store.clock.now() }, changes);
    this.records.put(String(encounter.serial % MAX_ENCOUNTERS), { ...encounter });
  }

  /** Oldest first. */
  async all(): Promise<Encounter[]> {
    // With a full disk, what is on it is still worth showing.
    await this.store.flush().catch(() => {});
    return (await this.records.load())
      .map(([, encounter]) => encounter)
      .sort((a, b) => a.start - b.start || a.serial - b.serial);
  }
}
