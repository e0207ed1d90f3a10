import { MINUTE } from '../../common/units.js';
import { median } from '../metrics.js';
import { type RawContact, rowError } from './raw.js';

type Place = [x: number, y: number, z: number];

export interface Fix {
  node: string;
  at: number;
  /** In metres. */
  place: Place;
  line: number;
}

/** A node that gives no fix for this many of its usual intervals, and for this long, is taken to be switched off. */
const SILENCE = { intervals: 10, least: 5 * MINUTE };

/** A straight move at a steady speed, with the box around it. */
interface Leg {
  from: Fix;
  to: Fix;
  low: Place;
  high: Place;
}

const each = (value: (axis: 0 | 1 | 2) => number): Place => [value(0), value(1), value(2)];
const dot = (p: Place, q: Place): number => p[0] * q[0] + p[1] * q[1] + p[2] * q[2];

function legOf(from: Fix, to: Fix): Leg {
  const bound = (pick: typeof Math.min) => each((axis) => pick(from.place[axis], to.place[axis]));
  return { from, to, low: bound(Math.min), high: bound(Math.max) };
}

/** A node with a single fix stands there all the time, as a base station does. */
function legsOf(track: Fix[], first: number, last: number): Leg[] {
  const steps: Leg[] = [];
  for (const [i, fix] of track.entries()) {
    const before = track[i - 1];
    if (before && before.at < fix.at) steps.push(legOf(before, fix));
  }
  const [only] = track;
  if (only && steps.length === 0) {
    const other = track.find(({ place }) => place.join() !== only.place.join());
    if (other) throw rowError(other, `"${other.node}" is in two places at one time, and has no other times`);
    return [legOf({ ...only, at: first }, { ...only, at: last })];
  }
  const length = ({ from, to }: Leg): number => to.at - from.at;
  const longest = Math.max(SILENCE.least, SILENCE.intervals * (median(steps.map(length)) ?? 0));
  return steps.filter((leg) => length(leg) <= longest);
}

function placeAt({ from, to }: Leg, time: number): Place {
  const share = (time - from.at) / (to.at - from.at);
  return each((axis) => from.place[axis] + share * (to.place[axis] - from.place[axis]));
}

/** When two legs are in range of each other. Their distance squared is a quadratic in time. */
function inRange(p: Leg, q: Leg, range: number): [start: number, end: number] | undefined {
  const [start, end] = [Math.max(p.from.at, q.from.at), Math.min(p.to.at, q.to.at)];
  if (end <= start) return undefined;
  const apartAt = (time: number): Place => {
    const [here, there] = [placeAt(p, time), placeAt(q, time)];
    return each((axis) => here[axis] - there[axis]);
  };
  const [before, after] = [apartAt(start), apartAt(end)];
  const drift = each((axis) => after[axis] - before[axis]);
  const [a, b, c] = [dot(drift, drift), dot(before, drift), dot(before, before) - range ** 2];
  if (a < 1e-12) return c <= 0 ? [start, end] : undefined;
  const root = Math.sqrt(b * b - a * c);
  const [enters, leaves] = [Math.max(0, (-b - root) / a), Math.min(1, (-b + root) / a)];
  return enters < leaves
    ? [Math.round(start + enters * (end - start)), Math.round(start + leaves * (end - start))]
    : undefined;
}

function near(p: Leg, q: Leg, range: number): boolean {
  const overlap = (axis: 0 | 1 | 2) => p.low[axis] - range <= q.high[axis] && q.low[axis] - range <= p.high[axis];
  return overlap(0) && overlap(1) && overlap(2);
}

/** The contacts of nodes that move in straight lines between their fixes. The fixes may come in any order. */
export function meetings(fixes: Fix[], range: number): RawContact[] {
  const tracks = new Map<string, Fix[]>();
  for (const fix of fixes.sort((x, y) => x.at - y.at))
    if (!tracks.get(fix.node)?.push(fix)) tracks.set(fix.node, [fix]);
  const [first = 0, last = 0] = [fixes[0]?.at, fixes.at(-1)?.at];
  const legs = [...tracks.values()]
    .flatMap((track) => legsOf(track, first, last))
    .sort((p, q) => p.from.at - q.from.at);
  const current = new Map<string, Leg>();
  const latest = new Map<string, RawContact>();
  const contacts: RawContact[] = [];
  for (const leg of legs) {
    const { node: a, line } = leg.from;
    current.delete(a);
    for (const [b, other] of current) {
      if (other.to.at <= leg.from.at) current.delete(b);
      const [start, end] = (near(leg, other, range) && inRange(leg, other, range)) || [];
      if (start === undefined || end === undefined) continue;
      const pair = a < b ? `${a}\n${b}` : `${b}\n${a}`;
      const open = latest.get(pair);
      if (open && open.end >= start) open.end = end;
      else latest.set(pair, contacts[contacts.push({ a, b, start, end, line }) - 1] as RawContact);
    }
    current.set(a, leg);
  }
  return contacts;
}
