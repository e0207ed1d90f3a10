import { nodeOf } from '../bundle/eid.js';
import type { Entry } from './beliefs/entry.js';

/** An EID or a pattern, kept once however many links and tables use it. */
export class Name {
  users = 0;
  /** Kept by the table of predictabilities, so that a look-up by name costs nothing. */
  entry: Entry | undefined = undefined;
  /** The node of an endpoint. That of a node is itself. */
  readonly node: Name;

  /** `slot` is a small number that no other name in use has, to index arrays by. */
  constructor(
    readonly text: string,
    readonly slot: number,
    node: Name | undefined,
  ) {
    this.node = node ?? this;
  }
}

/** The names that one node has in use. Those who hold them bound their number. */
export class NamePool {
  private readonly byText = new Map<string, Name>();
  private readonly bySlot: (Name | undefined)[] = [];
  private readonly freeSlots: number[] = [];

  get size(): number {
    return this.byText.size;
  }

  /** Every slot is below this. */
  get slots(): number {
    return this.bySlot.length;
  }

  find(text: string): Name | undefined {
    return this.byText.get(text);
  }

  /** The name in a slot that is in use. */
  at(slot: number): Name {
    return this.bySlot[slot] as Name;
  }

  /** Each call must be matched by one of `release`. */
  hold(wanted: string | Name): Name {
    const name = typeof wanted === 'string' ? (this.byText.get(wanted) ?? this.add(wanted)) : wanted;
    name.users++;
    return name;
  }

  release(name: Name): void {
    if (--name.users > 0) return;
    this.byText.delete(name.text);
    this.bySlot[name.slot] = undefined;
    this.freeSlots.push(name.slot);
    if (name.node !== name) this.release(name.node);
  }

  private add(text: string): Name {
    const nodeText = nodeOf(text);
    const node = nodeText === text ? undefined : this.hold(nodeText);
    const name = new Name(text, this.freeSlots.pop() ?? this.bySlot.length, node);
    this.byText.set(text, name);
    this.bySlot[name.slot] = name;
    return name;
  }
}
