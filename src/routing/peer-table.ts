/** A table this long, with this share of its values this close to 1, looks like a black hole (section 6.1.1.1). */
const SUSPECT = { entries: 8, share: 0.9, value: 0.95 };

/** The predictabilities that a neighbour has supplied. */
export class PeerTable {
  values = new Map<string, number>();
  /** When the last RIB was complete. */
  at: number | undefined;

  /** `ceiling` is the highest value that is believed (section 2.1.2.1). */
  constructor(private readonly ceiling: number) {}

  get(destination: string): number {
    return this.values.get(destination) ?? 0;
  }

  get suspicious(): boolean {
    if (this.values.size < SUSPECT.entries) return false;
    const nearOne = Math.min(SUSPECT.value, this.ceiling);
    let others = 0;
    for (const p of this.values.values()) {
      if (p < nearOne && ++others > (1 - SUSPECT.share) * this.values.size) return false;
    }
    return true;
  }

  /**
   * Takes over a RIB. With `changesOnly`, the values that it leaves out stay, aged at that rate. Otherwise it is
   * the whole table.
   */
  apply(rib: Map<string, number>, changesOnly: { rate: number } | undefined, now: number): void {
    for (const [destination, p] of rib) if (p > this.ceiling) rib.set(destination, this.ceiling);
    if (changesOnly && this.at !== undefined) {
      const ageing = Math.exp(-changesOnly.rate * (now - this.at));
      for (const [destination, p] of this.values) this.values.set(destination, p * ageing);
      for (const [destination, p] of rib) {
        if (p > 0) this.values.set(destination, p);
        else this.values.delete(destination);
      }
    } else {
      this.values = rib;
    }
    this.at = now;
  }
}
