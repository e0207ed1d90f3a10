import { type Eid, type NodeId, nodeIdOf, nodeOf } from '../../bundle/eid.js';
import { editDistance } from '../../common/text.js';
import type { RouterView } from '../../routing/index.js';

const nameOf = (node: NodeId): string => node.replace(/^dtn:\/\/|\/$|^ipn:|\.0$/g, '').toLowerCase();
const sorted = (text: string): string => [...text].sort().join('');

/** Two characters that have changed places count as one slip. */
function slipsBetween(a: string, b: string): number {
  const distance = editDistance(a, b);
  return distance === 2 && sorted(a) === sorted(b) ? 1 : distance;
}

/** The endpoint that was probably meant, if `destination` is on no known node but is close to one. */
export function probablyMeant({ routes, table, nodeIds }: RouterView, destination: Eid): Eid | undefined {
  const node = nodeOf(destination);
  if (routes.isLocal(node) || routes.keyFor(node) !== node || table.entry(node) || routes.p(node, 0) > 0)
    return undefined;
  const name = nameOf(node);
  // Every short name is close to every other.
  let fewest = name.length < 3 ? 0 : name.length < 8 ? 1 : 2;
  let best: NodeId | undefined;
  for (const known of [...nodeIds, ...[...table.all()].map((entry) => entry.destination)]) {
    const comparable =
      Math.abs(known.length - node.length) <= fewest && nodeIdOf(known) && known.slice(0, 4) === node.slice(0, 4);
    const slips = comparable ? slipsBetween(name, nameOf(known)) : Number.POSITIVE_INFINITY;
    if (slips < fewest || (slips === fewest && !best)) [best, fewest] = [known, slips];
  }
  const stem = (id: NodeId): string => (id.startsWith('ipn:') ? id.slice(0, -1) : id);
  return best && stem(best) + destination.slice(stem(node).length);
}
