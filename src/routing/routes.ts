import type { NodeId } from '../bundle/eid.js';
import { bestMatch } from './patterns.js';
import type { PredictabilityTable } from './table.js';

/** Route Import (RFC 6693 section 2.3): nodes outside the zone that are reached through a next hop. */
export interface ImportedRoute {
  /** A node id, or a pattern with `*`. */
  pattern: string;
  via: NodeId;
  p: number;
}

/** Finds a destination's predictability among this node's own ids, its imported routes and its table. */
export class Routes {
  readonly imported = new Map<string, ImportedRoute>();

  constructor(
    private readonly nodeIds: readonly NodeId[],
    private readonly table: PredictabilityTable,
  ) {}

  isLocal(node: NodeId): boolean {
    return this.nodeIds.includes(node);
  }

  /** The name under which `node` is routed. A node that is known by name is in the zone, whatever pattern it fits. */
  keyFor(node: NodeId): string {
    if (this.table.entry(node) || this.imported.has(node)) return node;
    const learned = this.table.patternFor(node);
    const own = this.imported.size > 0 ? bestMatch(this.imported.keys(), node) : undefined;
    return (own && own.length >= (learned?.length ?? 0) ? own : learned) ?? node;
  }

  /** P(A,D) for a name that `keyFor` gave. */
  p(key: string, now: number): number {
    return this.imported.get(key)?.p ?? this.table.valueOf(this.table.entry(key), now);
  }

  /** Route Export: visits everything that this node advertises. Its alias is reached with certainty. */
  each(now: number, visit: (destination: string, p: number, via: NodeId | undefined) => void): void {
    for (const alias of this.nodeIds.slice(1)) visit(alias, 1, undefined);
    for (const { pattern, p } of this.imported.values()) visit(pattern, p, undefined);
    const overridden = this.imported.size > 0;
    for (const entry of this.table.all()) {
      const p = this.table.valueOf(entry, now);
      if (p > 0 && !(overridden && this.imported.has(entry.destination))) visit(entry.destination, p, entry.via);
    }
  }
}
