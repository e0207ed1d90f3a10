import { LOCAL_NODE, type NodeId } from '../../bundle/eid.js';
import type { Name, NamePool } from '../name-pool.js';
import { bestMatch, matches, narrowness } from './patterns.js';
import type { PredictabilityTable } from './predictabilities.js';

/** Route Import (RFC 6693 section 2.3): nodes outside the zone that are reached through a next hop. */
export interface ImportedRoute {
  /** A node id, or a pattern. */
  pattern: string;
  via: NodeId;
  p: number;
}

/** What a RIB entry and its dictionary entry take on the wire besides the name, at most. */
export const ENTRY_BYTES = 7;

/** Finds a destination's predictability among this node's own ids, its imported routes and its table. */
export class Routes {
  /** The ids of the bundle daemon beside this node. To the zone, this node is each of them. */
  served: readonly NodeId[] = [];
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
    return this.nodeIds.length - 1 + this.served.length + this.imported.size;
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

  /** Whether a bundle for `node` goes no further through the zone than this node. */
  endsHere(node: NodeId): boolean {
    return this.isLocal(node) || this.served.includes(node);
  }

  /** The name under which `node` is routed. A node that is known by name is in the zone, whatever pattern it fits. */
  keyFor(node: NodeId): string {
    if (this.table.entry(node) || this.imported.has(node) || this.served.includes(node)) return node;
    const learned = this.table.patternFor(node);
    const own = this.imported.size > 0 ? bestMatch(this.imported.keys(), node) : undefined;
    return (own && narrowness(own) >= narrowness(learned ?? '') ? own : learned) ?? node;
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
    if (this.served.includes(key)) return 1;
    return this.imported.get(key)?.p ?? this.table.valueOf(this.table.entry(key), now);
  }

  /** Whether `keyFor` gives the node's own name and no imported route has it, which is the usual and quick case. */
  isDirect(node: Name): boolean {
    if (this.served.length > 0 && this.served.includes(node.text)) return false;
    if (this.imported.size > 0) return node.entry !== undefined && !this.imported.has(node.text);
    return node.entry !== undefined || !this.table.hasPatterns;
  }

  /** P(A,D) for a node. */
  towards(node: Name, now: number): number {
    return this.isDirect(node) ? this.table.valueOf(node.entry, now) : this.p(this.keyFor(node.text), now);
  }

  /** Route Export: visits everything that this node advertises. Its alias and its daemon are reached with certainty. */
  each(now: number, visit: (destination: Name, p: number, via: NodeId | undefined) => void): void {
    const certain = [...this.nodeIds.slice(1), ...this.served].map((pattern) => ({ pattern, p: 1 }));
    const routes = [...this.imported.values()].filter(({ pattern }) => !this.served.includes(pattern));
    for (const { pattern, p } of [...certain, ...routes]) {
      const name = this.names.hold(pattern);
      try {
        visit(name, p, undefined);
      } finally {
        this.names.release(name);
      }
    }
    const overrides = this.imported.size + this.served.length > 0;
    for (const name of this.table.destinations) {
      const p = this.table.valueOf(name.entry, now);
      const overridden = overrides && (this.imported.has(name.text) || this.served.includes(name.text));
      if (p > 0 && !overridden) visit(name, p, name.entry?.via);
    }
  }
}
