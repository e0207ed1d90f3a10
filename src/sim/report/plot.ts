import { escapeHtml } from '../../common/text.js';

/** Okabe and Ito's colours come first, which most readers can tell apart. Marks and dashes do so on grey paper. */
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
const MARKS = ['a4 4 0 1 0 8 0a4 4 0 1 0-8 0', 'v-4h8v8h-8z', 'l4-5 4 5-4 5z', 'm0 4l4-9 4 9z', 'm0-4l4 9 4-9z'];
const DASHES = ['none', '9 3', '2 3', '9 3 2 3'];
/** In the units of the picture. It is narrow enough for its text to be read on a phone. */
const FRAME = { width: 460, height: 290, left: 58, right: 18, top: 34, bottom: 46 };
const LEGEND = { row: 20, sample: 34, perLetter: 7.2 };

export interface Point {
  x: number;
  y: number;
  /** Half the width of its interval. */
  dx?: number | null | undefined;
  dy?: number | null | undefined;
}

export interface Series {
  label: string;
  /** Picks the colour, the mark and the dashes. Undefined for a bound, which is grey. */
  style: number | undefined;
  points: Point[];
  line: boolean;
  marks: boolean;
}

export interface Axis {
  title: string;
  /** Where a value lies, from 0 to 1. */
  place(value: number): number;
  ticks: [value: number, label: string][];
}

/** From 0 to a round number, in steps of 1, 2 or 5. */
export function linearAxis(title: string, most: number): Axis {
  const reach = most > 0 ? most : 1;
  const power = 10 ** Math.floor(Math.log10(reach / 6));
  const step = power * ([1, 2, 5].find((factor) => 6 * factor * power >= reach) ?? 10);
  const steps = Math.ceil(reach / step - 1e-9);
  const ticks = Array.from({ length: steps + 1 }, (_, i): Axis['ticks'][number] => [
    i * step,
    String(Number((i * step).toPrecision(6))),
  ]);
  return { title, ticks, place: (value) => value / (steps * step) };
}

/** With a tick at each of the given values. It is logarithmic if they are far apart. */
export function axisThrough(title: string, ticks: Axis['ticks']): Axis {
  const values = ticks.map(([value]) => value);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const log = least > 0 && most / least >= 10;
  const scale = log ? Math.log : Number;
  const place = (value: number) =>
    most > least ? 0.05 + (0.9 * (scale(value) - scale(least))) / (scale(most) - scale(least)) : 0.5;
  return { title: log ? `${title}, log scale` : title, ticks, place };
}

const round = (value: number): number => Math.round(value * 10) / 10;
const text = (x: number, y: number, content: string, more = ''): string =>
  `<text x="${round(x)}" y="${round(y)}"${more}>${escapeHtml(content)}</text>`;
const MIDDLE = ' text-anchor="middle"';

function penOf({ style, line, marks }: Series) {
  const colour = style === undefined ? '#777' : COLOURS[style % COLOURS.length];
  const dashes = style === undefined ? '5 4' : DASHES[style % DASHES.length];
  return {
    stroke: (path: string) => `<path d="${path}" fill="none" stroke="${colour}" stroke-width="1.2"/>`,
    line: (path: string) =>
      line ? `<path d="${path}" fill="none" stroke="${colour}" stroke-width="2" stroke-dasharray="${dashes}"/>` : '',
    mark: (x: number, y: number) =>
      marks ? `<path d="M${round(x - 4)} ${round(y)}${MARKS[(style ?? 0) % MARKS.length]}" fill="${colour}"/>` : '',
  };
}

/** Its entries run on in rows under the plot. Returns them with the height of the whole picture. */
function legendOf(all: readonly Series[]): [entries: string[], height: number] {
  let [x, y] = [12, FRAME.height + 10];
  const entries = all.map((series) => {
    const [pen, width] = [penOf(series), LEGEND.sample + series.label.length * LEGEND.perLetter + 16];
    if (x > 12 && x + width > FRAME.width) [x, y] = [12, y + LEGEND.row];
    const entry = pen.line(`M${round(x)} ${y}h28`) + pen.mark(x + 14, y) + text(x + LEGEND.sample, y + 4, series.label);
    x += width;
    return entry;
  });
  return [entries, y + LEGEND.row];
}

/** A picture that stands by itself, with its title, axes and legend. */
export function plot(title: string, across: Axis, up: Axis, all: readonly Series[]): string {
  const { width, height, left, right, top, bottom } = FRAME;
  const within = (share: number): number => Math.min(1, Math.max(0, share));
  const px = (value: number) => round(left + within(across.place(value)) * (width - left - right));
  const py = (value: number) => round(height - bottom - within(up.place(value)) * (height - top - bottom));
  const axes = [
    ...up.ticks.map(
      ([value, label]) =>
        `<path d="M${left} ${py(value)}H${width - right}" stroke="#ddd"/>${text(left - 6, py(value) + 4, label, ' text-anchor="end"')}`,
    ),
    ...across.ticks.map(
      ([value, label]) =>
        `<path d="M${px(value)} ${height - bottom}v4" stroke="#222"/>${text(px(value), height - bottom + 18, label, MIDDLE)}`,
    ),
    `<path d="M${left} ${top}V${height - bottom}H${width - right}" fill="none" stroke="#222"/>`,
    text(width / 2, 18, title, `${MIDDLE} font-weight="bold"`),
    text((left + width - right) / 2, height - 9, across.title, MIDDLE),
    text(-(top + height - bottom) / 2, 16, up.title, `${MIDDLE} transform="rotate(-90)"`),
  ];
  const drawn = all.map((series) => {
    const pen = penOf(series);
    const bars = series.points.map(({ x, y, dx, dy }) => [
      dy ? pen.stroke(`M${px(x) - 4} ${py(y - dy)}h8m-4 0V${py(y + dy)}m-4 0h8`) : '',
      dx ? pen.stroke(`M${px(x - dx)} ${py(y) - 4}v8m0-4H${px(x + dx)}m0-4v8`) : '',
      pen.mark(px(x), py(y)),
    ]);
    return (
      pen.line(series.points.map(({ x, y }, i) => `${i ? 'L' : 'M'}${px(x)} ${py(y)}`).join('')) + bars.flat().join('')
    );
  });
  const [legend, total] = legendOf(all);
  const frame = `viewBox="0 0 ${width} ${total}" width="${width}" height="${total}" font-family="Helvetica,Arial,sans-serif" font-size="13" fill="#222"`;
  const open = `<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="${escapeHtml(title)}" ${frame}>`;
  return [
    open,
    `<rect width="${width}" height="${total}" fill="#fff"/>`,
    ...axes,
    ...drawn,
    ...legend,
    '</svg>\n',
  ].join('\n');
}
