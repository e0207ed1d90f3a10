import { escapeHtml } from '../../common/text.js';
import { figuresOf, type Group } from '../summary.js';
import type { Figure } from './figures.js';

const STYLE = `body{font:15px/1.5 system-ui,sans-serif;max-width:62rem;margin:1.5rem auto;padding:0 .75rem;color:#222;background:#fff}
h1,p{overflow-wrap:anywhere}.table{overflow-x:auto}table{border-collapse:collapse;width:100%;white-space:nowrap}
td,th{padding:.25rem .6rem;text-align:right;border-bottom:1px solid #ddd}.name{text-align:left}tr,figure{break-inside:avoid}
.figures{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(100%,22rem),1fr));gap:1.5rem;margin:1.5rem 0}
figure{margin:0}svg{width:100%;height:auto;display:block}figcaption{text-align:right}small{color:#555}
@media print{body{margin:0;font-size:10pt}figcaption{display:none}.table{overflow:visible}.figures{grid-template-columns:1fr 1fr}}`;

export interface About {
  name: string;
  /** A paragraph each. */
  lines: string[];
  credit: string | undefined;
}

function table(groups: readonly Group[]): string {
  const swept = Object.keys(groups[0]?.point ?? {});
  const row = (tag: string, names: string[], figures: (string | undefined)[]): string => {
    const cell = (content: string | undefined, more = '') => `<${tag}${more}>${escapeHtml(content || '–')}</${tag}>`;
    return `<tr>${[...names.map((name) => cell(name, ' class="name"')), ...figures.map((figure) => cell(figure))].join('')}</tr>`;
  };
  const head = row('th', [...swept, 'Router'], ['Delivery', 'Overhead', 'Median latency', 'Control traffic', 'Queue']);
  const body = groups.map((group) =>
    row('td', [...Object.values(group.point), group.strategy], [...figuresOf(group), group.queue]),
  );
  return `<div class="table"><table><thead>${head}</thead>\n${body.join('\n')}</table></div>`;
}

function figure({ name, svg }: Figure): string {
  const file = `data:image/svg+xml;base64,${Buffer.from(svg).toString('base64')}`;
  return `<figure>${svg}<figcaption><a download="${escapeHtml(name)}.svg" href="${file}">Save as SVG</a></figcaption></figure>`;
}

/** One page with no script and no outside asset. */
export function htmlReport(
  { name, lines, credit }: About,
  groups: readonly Group[],
  figures: readonly Figure[],
): string {
  const seeds = groups[0]?.runs.length ?? 1;
  const method =
    seeds > 1 ? [`Each figure is a mean over ${seeds} seeds, with its 95% confidence interval by Student's t.`] : [];
  const oracle = 'The oracle has unlimited buffers and speed, and knows the future. No router delivers more.';
  return [
    '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
    `<title>prophet sim: ${escapeHtml(name)}</title><style>${STYLE}</style><h1>${escapeHtml(name)}</h1>`,
    ...[...lines, [...method, oracle].join(' ')].map((line) => `<p>${escapeHtml(line)}</p>`),
    `<div class="figures">${figures.map(figure).join('\n')}</div>`,
    table(groups),
    credit ? `<p><small>Trace: ${escapeHtml(credit)}</small></p>` : '',
    '</html>\n',
  ].join('\n');
}
