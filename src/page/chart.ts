import type { HistoryRow } from '../agent/report/table.js';
import { formatDuration, SECOND } from '../common/units.js';
import { html, shortName, styled, svg } from './dom.js';

export const COLOURS = ['#1b84d1', '#e0701a', '#12a178', '#c962a0', '#8a68d6', '#a8861d'];
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [480, 280, 56, 16, 10, 42];
const SHORTEST_SPAN = 30;
const STEPS_OF_AGEING = 8;

type Sample = [secondsAgo: number, p: number];

/** Each change is a step, and between two changes the value decays exponentially. */
function samplesOf(history: HistoryRow[]): Sample[] {
  return history.flatMap((row, i): Sample[] => {
    const previous = history[i - 1];
    const end = row.event === 'ageing' ? row.after : row.before;
    const ageing = Array.from({ length: STEPS_OF_AGEING }, (_, step): Sample => {
      const share = (step + 1) / STEPS_OF_AGEING;
      if (!previous) return [row.secondsAgo, end];
      return [
        previous.secondsAgo + share * (row.secondsAgo - previous.secondsAgo),
        previous.after * (end / previous.after) ** share,
      ];
    });
    return [...ageing, [row.secondsAgo, row.after]];
  });
}

export function chart(histories: [destination: string, history: HistoryRow[]][]): Node[] {
  if (histories.length === 0) return [html('p', { class: 'soft' }, 'Nothing has been learned yet.')];
  const span = Math.max(SHORTEST_SPAN, ...histories.map(([, rows]) => rows[0]?.secondsAgo ?? 0));
  const x = (secondsAgo: number): number => WIDTH - RIGHT - (secondsAgo / span) * (WIDTH - LEFT - RIGHT);
  const y = (p: number): number => HEIGHT - BOTTOM - p * (HEIGHT - TOP - BOTTOM);
  const grid = [0, 0.25, 0.5, 0.75, 1].flatMap((p) => [
    svg('path', { class: 'grid', d: `M${LEFT} ${y(p)}H${WIDTH - RIGHT}` }),
    svg('text', { x: LEFT - 5, y: y(p) + 4, 'text-anchor': 'end' }, p),
  ]);
  const times = (['end', 'middle', 'start'] as const).map((anchor, i) =>
    svg(
      'text',
      { x: x((span * i) / 2), y: HEIGHT - BOTTOM + 17, 'text-anchor': anchor },
      i ? `${formatDuration((span * i * SECOND) / 2)} ago` : 'now',
    ),
  );
  const middle = { 'text-anchor': 'middle', class: 'axis' };
  const axes = [
    svg('text', { ...middle, x: x(span / 2), y: HEIGHT - 5 }, 'Time'),
    svg('text', { ...middle, transform: `translate(13 ${y(0.5)}) rotate(-90)` }, 'Predictability, P'),
  ];
  const lines = histories.map(([, history], i) => {
    const points = samplesOf(history).map(([ago, p]) => `${x(ago).toFixed(1)},${y(p).toFixed(1)}`);
    return svg('polyline', { points: points.join(' '), fill: 'none', stroke: COLOURS[i] ?? '', 'stroke-width': 2 });
  });
  const key = histories.map(([destination], i) =>
    html('span', {}, styled(html('span', {}, '● '), 'color', COLOURS[i] ?? ''), shortName(destination)),
  );
  return [
    svg(
      'svg',
      { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: 'img', 'aria-label': 'The highest predictabilities over time' },
      ...grid,
      ...times,
      ...axes,
      ...lines,
    ),
    html('div', { class: 'legend' }, ...key),
  ];
}
