import type { NodeId } from '../../bundle/eid.js';
import type { Cause, Entry, Router, TableObserver } from '../../routing/index.js';
import type { Store } from '../../store/types.js';
import { WriteBehind } from './write-behind.js';

/** Changes kept for each destination. */
const MAX_HISTORY = 24;
/** All through a contact values creep up in each round. Such a run gets a point, and a write, for each step of this. */
const STEP_OF_A_RUN = 0.1;

export type Change = [at: number, before: number, after: number, cause: Cause, via: NodeId | null];

type TableRecord = [
  raw: number,
  p: number,
  at: number,
  recent: number[] | null,
  via: NodeId | null,
  metAt: number | null,
  history: Change[],
];

/** Keeps the table on disk, with the recent changes of each entry. */
export class TableKeeper implements TableObserver {
  private readonly histories = new Map<string, Change[]>();
  private readonly records: WriteBehind<TableRecord>;

  constructor(
    store: Store,
    private readonly router: () => Router,
  ) {
    this.records = new WriteBehind(store, 'table', (destination) => {
      const entry = router().view.table.entry(destination);
      if (!entry) return undefined;
      const { raw, p, at, recent = null, via = null, metAt = null } = entry;
      return [raw, p, at, recent, via, metAt, this.historyOf(destination)];
    });
  }

  async load(): Promise<void> {
    for (const [destination, [raw, p, at, recent, via, metAt, history]] of await this.records.load()) {
      const optional = { recent: recent ?? undefined, via: via ?? undefined, metAt: metAt ?? undefined };
      this.router().restoreEntry({ destination, raw, p, at, ...optional });
      this.histories.set(destination, history);
    }
  }

  /** Oldest first. */
  historyOf(destination: string): Change[] {
    return this.histories.get(destination) ?? [];
  }

  changed({ destination, p, at, via }: Entry, cause: Cause, before: number): void {
    const history = this.histories.get(destination);
    const last = history?.at(-1);
    const continues = last && (cause === 'ongoing-contact' || (cause === 'transitive' && last[3] === cause));
    if (cause === 'ongoing-contact') this.records.touch(destination);
    if (continues && Math.abs(p - last[2]) < STEP_OF_A_RUN * p) return;
    const change: Change = [at, before, p, cause, via ?? null];
    if (!history) this.histories.set(destination, [change]);
    else if (history.push(change) > MAX_HISTORY) history.shift();
    this.records.touch(destination);
  }

  forgotten(destination: string): void {
    this.histories.delete(destination);
    this.records.touch(destination);
  }

  /** Writes everything, the small steps too. */
  close(): void {
    for (const { destination, at } of this.router().view.table.all()) {
      if (at !== this.historyOf(destination).at(-1)?.[0]) this.records.touch(destination);
    }
    this.records.write();
  }
}
