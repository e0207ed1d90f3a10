import type { NeighborRow } from '../agent/report/neighbors.js';
import type { TableRow } from '../agent/report/table.js';
import { html, shortName, svg } from './dom.js';

const [WIDTH, HEIGHT] = [480, 270];
const MAX_NEIGHBORS = 12;
const MAX_BEHIND_EACH = 3;
const KINDS = [
  ['self', 8, 'this node'],
  ['now', 6, 'in contact'],
  ['recent', 6, 'met recently'],
  ['learned', 4, 'learned through a neighbour'],
] as const;

interface Point {
  x: number;
  y: number;
}

const at = (angle: number, reach: number): Point => ({
  x: WIDTH / 2 + Math.cos(angle) * reach * (WIDTH / 2 - 45),
  y: HEIGHT / 2 + Math.sin(angle) * reach * (HEIGHT / 2 - 28),
});

function dot({ x, y }: Point, radius: number, kind: string, eid: string): SVGElement {
  const label = svg('text', { x, y: y + radius + 14, 'text-anchor': 'middle' }, shortName(eid, 14));
  return svg('g', {}, svg('title', {}, eid), svg('circle', { cx: x, cy: y, r: radius, class: kind }), label);
}

/** This node in the middle, its neighbours around it, and behind each the destinations learned through it. */
export function graph(nodeId: string, neighbors: NeighborRow[], table: TableRow[]): Node[] {
  const shown = neighbors.slice(0, MAX_NEIGHBORS).sort((a, b) => a.nodeId.localeCompare(b.nodeId));
  const centre = at(0, 0);
  const sector = (2 * Math.PI) / Math.max(3, shown.length);
  const edges: SVGElement[] = [];
  const dots = [dot(centre, 11, 'self', nodeId)];
  const join = (from: Point, to: Point, radius: number, kind: string, eid: string): void => {
    edges.push(svg('line', { x1: from.x, y1: from.y, x2: to.x, y2: to.y, class: kind }));
    dots.push(dot(to, radius, kind, eid));
  };
  for (const [i, neighbor] of shown.entries()) {
    const angle = i * sector - 0.4;
    join(centre, at(angle, 0.6), 8, neighbor.connected ? 'now' : 'recent', neighbor.nodeId);
    const behind = table
      .filter(({ via, destination }) => via === neighbor.nodeId && !shown.some((other) => other.nodeId === destination))
      .slice(0, MAX_BEHIND_EACH);
    for (const [j, { destination }] of behind.entries()) {
      join(
        at(angle, 0.6),
        at(angle + ((j + 0.5) / behind.length - 0.5) * Math.min(sector, 1.5), 1),
        4,
        'learned',
        destination,
      );
    }
  }
  const key = KINDS.map(([kind, radius, text]) =>
    html(
      'span',
      {},
      svg(
        'svg',
        { viewBox: '0 0 20 20', 'aria-hidden': 'true' },
        svg('circle', { cx: 10, cy: 10, r: radius, class: kind }),
      ),
      text,
    ),
  );
  return [
    svg(
      'svg',
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': 'The neighbours of this node' },
      ...edges,
      ...dots,
    ),
    html('div', { class: 'legend soft' }, ...key),
  ];
}
