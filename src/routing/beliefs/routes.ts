import { LOCAL_NODE, type NodeId } from '../../bundle/eid.js';
import type { Name, NamePool } from '../name-pool.js';
import { bestMatch, matches } from './patterns.js';
import type { PredictabilityTable } from './predictabilities.js';

/** Route Import (RFC 6693 section 2.3): nodes outside the zone that are reached through a next hop. */
export interface ImportedRoute {
  /** A node id, or a pattern with `*`. */
  pattern: string;
  via: NodeId;
  p: number;
}

/** What a RIB entry and its dictionary entry take on the wire besides the name, at most. */
export const ENTRY_BYTES = 7;

/** Finds a destination's predictability among this node's own ids, its imported routes and its table. */
export class Routes {
  private readonly imported = new Map<string, ImportedRoute>();

  constructor(
    private readonly nodeIds: readonly NodeId[],
    private readonly names: NamePool,
    private readonly table: PredictabilityTable,
  ) {}

  get importedRoutes(): ReadonlyMap<string, ImportedRoute> {
    return this.imported;
  }

  /** With no `route`, the pattern's is removed. */
  set(pattern: string, route: ImportedRoute | undefined): void {
    if (route) this.imported.set(pattern, route);
    else this.imported.delete(pattern);
  }

  /** How many names this node advertises besides its table. */
  get ownCount(): number {
    return this.nodeIds.length - 1 + this.imported.size;
  }

  /** About how many bytes it takes to advertise everything. */
  get advertisedBytes(): number {
    let bytes = this.table.textLength + ENTRY_BYTES * (this.table.size + this.ownCount);
    for (const pattern of this.imported.keys()) bytes += pattern.length;
    return bytes;
  }

  isLocal(node: NodeId): boolean {
    return this.nodeIds.includes(node) || node === LOCAL_NODE;
  }

  /** The name under which `node` is routed. A node that is known by name is in the zone, whatever pattern it fits. */
  keyFor(node: NodeId): string {
    if (this.table.entry(node) || this.imported.has(node)) return node;
    const learned = this.table.patternFor(node);
    const own = this.imported.size > 0 ? bestMatch(this.imported.keys(), node) : undefined;
    return (own && own.length >= (learned?.length ?? 0) ? own : learned) ?? node;
  }

  /** The next hop, if `node` is reached by a route that this node has imported. */
  nextHop(node: NodeId): NodeId | undefined {
    return this.imported.size > 0 ? this.imported.get(this.keyFor(node))?.via : undefined;
  }

  /** Whether `node` fits a route through `via`, even if the table knows it by name. */
  fits(node: NodeId, via: NodeId): boolean {
    for (const route of this.imported.values()) if (route.via === via && matches(route.pattern, node)) return true;
    return false;
  }

  /** P(A,D) for a name that `keyFor` gave. */
  p(key: string, now: number): number {
    return this.imported.get(key)?.p ?? this.table.valueOf(this.table.entry(key), now);
  }

  /** Whether `keyFor` gives the node's own name and no imported route has it, which is the usual and quick case. */
  isDirect(node: Name): boolean {
    if (this.imported.size > 0) return node.entry !== undefined && !this.imported.has(node.text);
    return node.entry !== undefined || !this.table.hasPatterns;
  }

  /** P(A,D) for a node. */
  towards(node: Name, now: number): number {
    return this.isDirect(node) ? this.table.valueOf(node.entry, now) : this.p(this.keyFor(node.text), now);
  }

  /** Route Export: visits everything that this node advertises. Its alias is reached with certainty. */
  each(now: number, visit: (destination: Name, p: number, via: NodeId | undefined) => void): void {
    const aliases = this.nodeIds.slice(1).map((pattern) => ({ pattern, p: 1 }));
    for (const { pattern, p } of [...aliases, ...this.imported.values()]) {
      const name = this.names.hold(pattern);
      try {
        visit(name, p, undefined);
      } finally {
        this.names.release(name);
      }
    }
    const overridden = this.imported.size > 0;
    for (const name of this.table.destinations) {
      const p = this.table.valueOf(name.entry, now);
      if (p > 0 && !(overridden && this.imported.has(name.text))) visit(name, p, name.entry?.via);
    }
  }
}
