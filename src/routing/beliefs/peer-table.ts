import { withCapacity } from '../../common/capacity.js';
import type { Name, NamePool } from '../name-pool.js';
import type { Snapshot } from './snapshot.js';

/** A table this long, with this share of its values this close to 1, looks like a black hole (section 6.1.1.1). */
const SUSPECT = { entries: 8, share: 0.9, value: 0.95 };

/** Of a contact that is over. It has 30,000 usual names. */
const MAX_NAME_BYTES_KEPT = 1_000_000;

/** The entries of a RIB, in which a node may come more than once. Its names stay held until the contact ends. */
export interface Rib {
  forEach(visit: (p: number, node: Name) => void): void;
}

/** How fast the values age that a RIB of changes leaves out: by exp(-rate * milliseconds). */
export interface Ageing {
  rate: number;
}

/** The predictabilities that a neighbour has supplied. */
export class PeerTable {
  /** The nodes that have a value above 0. */
  private nodes: Name[] = [];
  private sum = 0;
  /** When the last RIB was complete. */
  private at: number | undefined;
  private bySlot = new Float64Array(0);
  private ribCame = false;
  private closed = false;

  /** `ceiling` is the highest value that is believed (section 2.1.2.1). */
  constructor(
    private readonly names: NamePool,
    private readonly ceiling: number,
  ) {}

  get destinations(): readonly Name[] {
    return this.nodes;
  }

  /** The sum of the values. */
  get total(): number {
    return this.sum;
  }

  /** Whether a RIB has come in this contact. */
  get supplied(): boolean {
    return this.ribCame;
  }

  /** For a name that is in use during the contact. */
  of(name: Name): number {
    return name.slot < this.bySlot.length ? (this.bySlot[name.slot] as number) : 0;
  }

  get(destination: string): number {
    const name = this.closed ? this.nodes.find(({ text }) => text === destination) : this.names.find(destination);
    return name ? this.of(name) : 0;
  }

  /** A copy, for display. */
  get values(): Map<string, number> {
    return new Map(this.nodes.map((node) => [node.text, this.of(node)]));
  }

  get suspicious(): boolean {
    if (this.nodes.length < SUSPECT.entries) return false;
    const nearOne = Math.min(SUSPECT.value, this.ceiling);
    let others = 0;
    for (const node of this.nodes) {
      if (this.of(node) < nearOne && ++others > (1 - SUSPECT.share) * this.nodes.length) return false;
    }
    return true;
  }

  /**
   * Takes over a RIB. With `changesOnly`, the values that it leaves out stay, aged at that rate. Otherwise it is
   * the whole table. Routing is by node, so the endpoints of one node share the highest of their values.
   */
  apply(rib: Rib, changesOnly: Ageing | undefined, now: number): void {
    const values = withCapacity(this.bySlot, this.names.slots);
    if (this.at !== undefined) {
      const ageing = changesOnly ? Math.exp(-changesOnly.rate * (now - this.at)) : 0;
      for (const { slot } of this.nodes) values[slot] = (values[slot] as number) * ageing;
      rib.forEach((_, { slot }) => {
        values[slot] = 0;
      });
      this.nodes = this.nodes.filter(({ slot }) => values[slot] !== 0);
    }
    rib.forEach((p, node) => {
      const before = values[node.slot] as number;
      if (p <= before) return;
      values[node.slot] = Math.min(p, this.ceiling);
      if (before === 0) this.nodes.push(node);
    });
    this.bySlot = values;
    this.sum = this.nodes.reduce((sum, node) => sum + this.of(node), 0);
    this.at = now;
    this.ribCame = true;
  }

  /** Goes on from the table of an earlier contact. The next RIB, which has the changes, ages it. */
  resume({ names, values, at }: Snapshot): void {
    this.nodes = [...names];
    this.bySlot = new Float64Array(this.names.slots);
    for (const [i, { slot }] of names.entries()) this.bySlot[slot] = values[i] as number;
    this.at = at;
  }

  snapshot(): Snapshot {
    return { names: [...this.nodes], values: this.nodes.map((node) => this.of(node)), at: this.at ?? 0 };
  }

  /** The contact is over. The values can still be read, though their slots pass to other names. */
  close(): void {
    this.closed = true;
    let bytes = 0;
    this.nodes = this.nodes.filter(({ text }) => {
      bytes += text.length;
      return bytes <= MAX_NAME_BYTES_KEPT;
    });
  }
}
