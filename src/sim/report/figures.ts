import { DAY, HOUR, MINUTE, parseDuration, parseSize, SECOND } from '../../common/units.js';
import { type Estimate, type Group, groupBy, ORACLE } from '../summary.js';
import { type Axis, axisThrough, linearAxis, plot, type Series } from './plot.js';

const CURVE_POINTS = 120;
/** More points of a sweep than this get no plots of their own, apart from the first and the last. */
const MOST_POINTS_SHOWN = 4;
const DELIVERY = 'delivered (share of messages)';
const OVERHEAD = 'overhead (extra transfers per delivery)';
const SWEPT: Record<string, string> = {
  buffer: 'buffer size of each node',
  rate: 'link speed (per second)',
  range: 'radio range (metres)',
  rtt: 'round-trip time',
};

export interface Figure {
  /** Fit for a file. */
  name: string;
  svg: string;
}

const upper = (figure: Estimate | null): number => (figure ? figure.mean + (figure.ci95 ?? 0) : 0);
const spellPoint = (entries: [string, string][]): string =>
  entries.map(([name, value]) => `${name} ${value}`).join(', ');

function timeUnitFor(ms: number): [name: string, ms: number] {
  return (
    Object.entries({ days: DAY, hours: HOUR, minutes: MINUTE }).find(([, size]) => ms >= 3 * size) ?? [
      'seconds',
      SECOND,
    ]
  );
}

function amountOf(text: string): number {
  for (const parse of [Number, parseSize, parseDuration]) {
    try {
      if (Number.isFinite(parse(text))) return parse(text);
    } catch {
      // It may be of the next kind.
    }
  }
  return Number.NaN;
}

/** Draws the groups of one experiment. A router looks the same in every figure. */
export class Figures {
  private readonly routers: string[];
  private readonly namesQueues: boolean;

  constructor(private readonly groups: readonly Group[]) {
    const kinds = groupBy(groups, ({ strategy, queue }) => [strategy, queue]);
    this.namesQueues = groupBy(kinds, ([{ strategy }]) => strategy).length < kinds.length;
    this.routers = kinds.map(([group]) => this.labelOf(group));
  }

  all(): Figure[] {
    const points = groupBy(this.groups, ({ point }) => point);
    const shown = points.filter((_, i) => points.length <= MOST_POINTS_SHOWN || i === 0 || i === points.length - 1);
    const [swept] = Object.keys(this.groups[0]?.point ?? {});
    return [...(swept ? this.sweeps(swept) : []), ...shown.flatMap((here) => [this.latencies(here), this.costs(here)])];
  }

  private labelOf({ strategy, queue }: Group): string {
    return this.namesQueues && queue ? `${strategy} with ${queue}` : strategy;
  }

  private seriesOf(group: Group, points: Series['points'], more: Partial<Series>): Series {
    const [label, isBound] = [this.labelOf(group), group.strategy === ORACLE];
    return {
      label,
      style: isBound ? undefined : this.routers.indexOf(label),
      points,
      line: true,
      marks: !isBound,
      ...more,
    };
  }

  private figure(what: string, point: Group['point'], draw: (title: string) => string): Figure {
    const at = spellPoint(Object.entries(point));
    const title = at ? `${what} (${at})` : what;
    return {
      name: title
        .toLowerCase()
        .replace(/[^a-z\d.]+/g, '-')
        .replace(/-$/, ''),
      svg: draw(title),
    };
  }

  /** Against the first swept setting. Each combination of any others has figures of its own. */
  private sweeps(swept: string): Figure[] {
    const texts = [...new Set(this.groups.map(({ point }) => point[swept] as string))];
    const numeric = texts.every((text) => !Number.isNaN(amountOf(text)));
    const xOf = (text = ''): number => (numeric ? amountOf(text) : texts.indexOf(text));
    const across = axisThrough(
      SWEPT[swept] ?? swept,
      texts.map((text) => [xOf(text), text]),
    );
    const rest = ({ point }: Group) => Object.fromEntries(Object.entries(point).filter(([name]) => name !== swept));
    return groupBy(this.groups, rest).flatMap((groups) => {
      const curves = (what: string, yTitle: string, figureOf: (group: Group) => Estimate | null, scale = 1): Figure => {
        const series = groupBy(groups.filter(figureOf), (group) => this.labelOf(group)).map((own) => {
          const points = own.map((group) => {
            const { mean, ci95 } = figureOf(group) as Estimate;
            return { x: xOf(group.point[swept]), y: mean / scale, dy: ci95 && ci95 / scale };
          });
          return this.seriesOf(
            own[0],
            points.sort((a, b) => a.x - b.x),
            { line: numeric || own[0].strategy === ORACLE },
          );
        });
        const most = Math.max(...groups.map((group) => upper(figureOf(group)))) / scale;
        const up = linearAxis(yTitle, yTitle === DELIVERY ? Math.min(1, most) : most);
        return this.figure(`${what} against ${swept}`, rest(groups[0]), (title) => plot(title, across, up, series));
      };
      const [unit, ms] = timeUnitFor(SECOND * Math.max(...groups.map((group) => upper(group.latencyMedianSeconds))));
      return [
        curves('Delivery', DELIVERY, (group) => group.deliveryRatio),
        curves('Overhead', OVERHEAD, (group) => group.overheadRatio),
        curves('Latency', `median latency (${unit})`, (group) => group.latencyMedianSeconds, ms / SECOND),
      ];
    });
  }

  private deliveryAxis(groups: Group[]): Axis {
    return linearAxis(DELIVERY, Math.min(1, Math.max(...groups.map((group) => upper(group.deliveryRatio)))));
  }

  /** The messages of all seeds together. */
  private latencies(groups: [Group, ...Group[]]): Figure {
    const pooled = groups.map(({ runs }) => runs.flatMap(({ outcome }) => outcome.latencies));
    const longest = pooled.flat().reduce((most: number, latency) => Math.max(most, latency ?? 0), 1);
    const [unit, ms] = timeUnitFor(longest);
    const series = groups.map((group, i) => {
      const all = pooled[i] ?? [];
      const points = Array.from({ length: CURVE_POINTS + 1 }, (_, step) => {
        const limit = (step / CURVE_POINTS) * longest;
        return {
          x: limit / ms,
          y: all.filter((latency) => latency !== undefined && latency <= limit).length / all.length,
        };
      });
      return this.seriesOf(group, points, { marks: false });
    });
    const across = linearAxis(`latency (${unit})`, longest / ms);
    return this.figure('Latency distribution', groups[0].point, (title) =>
      plot(title, across, this.deliveryAxis(groups), series),
    );
  }

  private costs(groups: [Group, ...Group[]]): Figure {
    const across = linearAxis(OVERHEAD, 1.03 * Math.max(...groups.map((group) => upper(group.overheadRatio))));
    const series = groups.map((group) => {
      const { overheadRatio: cost, deliveryRatio: delivery } = group;
      const y = delivery?.mean ?? 0;
      if (group.strategy === ORACLE)
        return this.seriesOf(
          group,
          [0, Number.MAX_VALUE].map((x) => ({ x, y })),
          {},
        );
      return this.seriesOf(group, [{ x: cost?.mean ?? 0, y, dx: cost?.ci95, dy: delivery?.ci95 }], { line: false });
    });
    return this.figure('Delivery and overhead', groups[0].point, (title) =>
      plot(title, across, this.deliveryAxis(groups), series),
    );
  }
}
