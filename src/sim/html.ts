import { escapeHtml } from '../common/text.js';
import { formatDuration, formatSize, SECOND } from '../common/units.js';
import { deliveryOf, type Metrics } from './metrics.js';
import { describeScenario, type Scenario } from './scenario.js';
import type { Outcome } from './simulate.js';

const COLOURS = [
  '#0072b2',
  '#d55e00',
  '#009e73',
  '#cc79a7',
  '#e69f00',
  '#56b4e9',
  '#7a4fbf',
  '#8c6d31',
  '#b2182b',
  '#4d9221',
];
const ORACLE = '#777';
const PLOT = { width: 640, height: 300, left: 48, right: 24, top: 12, bottom: 40 };
const CURVE_POINTS = 120;
const STYLE = `body{font:15px/1.5 system-ui,sans-serif;max-width:46rem;margin:2rem auto;padding:0 1rem}
:root{color-scheme:light dark}table{border-collapse:collapse;width:100%}
td,th{padding:.3rem .6rem;text-align:right;border-bottom:1px solid #8884}td:first-child,th:first-child{text-align:left}
svg{width:100%;height:auto}text{font-size:12px;fill:currentColor}.grid{stroke:#8884}small{opacity:.75}
i{display:inline-block;width:.7em;height:.7em;margin-right:.5em}`;

export interface Run {
  label: string;
  metrics: Metrics;
  latencies: Outcome['latencies'];
}

const colourOf = (index: number): string => COLOURS[index % COLOURS.length] as string;
const px = (share: number): string => (PLOT.left + share * (PLOT.width - PLOT.left - PLOT.right)).toFixed(1);
const py = (share: number): string =>
  (PLOT.height - PLOT.bottom - share * (PLOT.height - PLOT.top - PLOT.bottom)).toFixed(1);

/** A plot of delivery, from 0 to `top`, against something whose ticks `tick` names. */
function plot(title: string, xName: string, top: number, tick: (share: number) => string, marks: string[]): string {
  const axes = [0, 0.25, 0.5, 0.75, 1].map(
    (share) =>
      `<path class="grid" d="M${px(0)} ${py(share)}H${px(1)}"/>` +
      `<text x="${PLOT.left - 6}" y="${py(share)}" dy="4" text-anchor="end">${(share * top).toFixed(2)}</text>` +
      `<text x="${px(share)}" y="${py(0)}" dy="16" text-anchor="middle">${tick(share)}</text>`,
  );
  const name = `<text x="${px(0.5)}" y="${PLOT.height - 4}" text-anchor="middle">${xName}</text>`;
  return `<h2>${title}</h2><svg role="img" aria-label="${title}" viewBox="0 0 ${PLOT.width} ${PLOT.height}">${[...axes, name, ...marks].join('')}</svg>`;
}

function curve(latencies: Outcome['latencies'], lifetime: number, top: number, stroke: string): string {
  const points = Array.from({ length: CURVE_POINTS + 1 }, (_, i) => {
    const within = latencies.filter((latency) => latency !== undefined && latency <= (i / CURVE_POINTS) * lifetime);
    return `${px(i / CURVE_POINTS)},${py(within.length / latencies.length / top)}`;
  });
  return `<polyline fill="none" stroke-width="2" ${stroke} points="${points.join(' ')}"/>`;
}

function tableRow(colour: string, label: string, metrics: Partial<Metrics>): string {
  const { deliveryRatio, overheadRatio, latencyMedianSeconds: latency, controlBytes } = metrics;
  const cells = [
    `<i style="background:${colour}"></i>${escapeHtml(label)}`,
    deliveryRatio?.toFixed(3),
    overheadRatio?.toFixed(1),
    typeof latency === 'number' ? formatDuration(latency * SECOND) : undefined,
    controlBytes === undefined ? undefined : formatSize(controlBytes),
  ];
  return `<tr>${cells.map((cell) => `<td>${cell ?? '–'}</td>`).join('')}</tr>`;
}

/** One page with no script and no outside asset. */
export function htmlReport(scenario: Scenario, oracle: Outcome['latencies'], runs: readonly Run[]): string {
  const bound = deliveryOf(oracle);
  const top = Math.max(0.2, Math.ceil(bound.deliveryRatio * 5) / 5);
  const dashed = `stroke="${ORACLE}" stroke-dasharray="5 4"`;
  const mostOverhead =
    4 * Math.ceil(Math.max(1, ...runs.map(({ metrics }) => 1.05 * (metrics.overheadRatio ?? 0))) / 4);
  const dots = runs.map(({ label, metrics }, i) => {
    const at = `cx="${px((metrics.overheadRatio ?? 0) / mostOverhead)}" cy="${py(metrics.deliveryRatio / top)}"`;
    return `<circle ${at} r="6" fill="${colourOf(i)}"><title>${escapeHtml(label)}</title></circle>`;
  });
  const curves = runs.map(({ latencies }, i) => curve(latencies, scenario.lifetime, top, `stroke="${colourOf(i)}"`));
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<title>prophet sim: ${escapeHtml(scenario.name)}</title><style>${STYLE}</style>`,
    `<h1>${escapeHtml(scenario.name)}</h1><p>${escapeHtml(describeScenario(scenario))}</p>`,
    '<table><tr><th>Strategy</th><th>Delivery</th><th>Overhead</th><th>Median latency</th><th>Control</th></tr>',
    ...runs.map(({ label, metrics }, i) => tableRow(colourOf(i), label, metrics)),
    `${tableRow(ORACLE, 'oracle (upper bound)', bound)}</table>`,
    plot('Delivery within a given time', 'latency', top, (share) => formatDuration(share * scenario.lifetime), [
      curve(oracle, scenario.lifetime, top, dashed),
      ...curves,
    ]),
    plot(
      'Delivery against overhead',
      'extra transfers for each delivery',
      top,
      (share) => String(share * mostOverhead),
      [`<path ${dashed} d="M${px(0)} ${py(bound.deliveryRatio / top)}H${px(1)}"/>`, ...dots],
    ),
    scenario.credit ? `<p><small>Trace: ${escapeHtml(scenario.credit)}</small></p>` : '',
    '</html>\n',
  ].join('\n');
}
