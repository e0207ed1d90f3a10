import type { RawContact } from './raw.js';

/** A link going up or down. */
export interface Switch {
  a: string;
  b: string;
  at: number;
  up: boolean;
  line: number;
  /** Where a pair has several radios, the one that it concerns. */
  radio?: string | undefined;
}

/** Pairs ups with downs, in any order of rows. */
export function contactsOf(switches: Switch[]): RawContact[] {
  const byLink = new Map<string, Switch[]>();
  for (const change of switches) {
    const link = [...[change.a, change.b].sort(), change.radio].join('\n');
    if (!byLink.get(link)?.push(change)) byLink.set(link, [change]);
  }
  const inOrder = (x: Switch, y: Switch): number => x.at - y.at || Number(y.up) - Number(x.up);
  return [...byLink.values()].flatMap((changes) => contactsOfLink(changes.sort(inOrder)));
}

/**
 * A contact lasts until each of its ups has had a down, so overlapping ones nest. If that never happens, an up was
 * merely repeated, and the next run of downs ends it. So what a link does later never changes a contact that is over.
 */
function contactsOfLink(changes: Switch[]): RawContact[] {
  let depth = 0;
  const depths = changes.map(({ up }) => (up ? ++depth : --depth));
  const lowestFrom = [...depths];
  for (let i = depths.length - 2; i >= 0; i--) lowestFrom[i] = Math.min(...lowestFrom.slice(i, i + 2));
  const contacts: RawContact[] = [];
  for (let i = 0; i < changes.length; i++) {
    const { a, b, at, up, line } = changes[i] as Switch;
    if (!up) continue;
    const opened = depths[i] as number;
    const nests = (lowestFrom[i] as number) < opened;
    const ends = (): boolean =>
      nests ? (depths[i] as number) < opened : !changes[i]?.up && changes[i + 1]?.up !== false;
    while (i < changes.length && !ends()) i++;
    contacts.push({ a, b, start: at, end: changes[i]?.at ?? Number.POSITIVE_INFINITY, line });
  }
  return contacts;
}
