import type { RawContact } from './raw.js';

/** A link going up or down. */
export interface Switch {
  a: string;
  b: string;
  at: number;
  up: boolean;
}

/**
 * Pairs ups with downs, in any order of rows. Where ups and downs of a pair balance, overlapping contacts nest;
 * where they do not, an up was merely repeated, and the first down ends the contact.
 */
export function contactsOf(switches: Switch[]): RawContact[] {
  const byPair = new Map<string, Switch[]>();
  for (const change of switches) {
    const pair = [change.a, change.b].sort().join('\n');
    const changes = byPair.get(pair) ?? [];
    changes.push(change);
    byPair.set(pair, changes);
  }
  const contacts: RawContact[] = [];
  for (const changes of byPair.values()) {
    const distinct = [...new Map(changes.map((change) => [`${change.at} ${change.up}`, change])).values()];
    const surplus = (list: Switch[]): number => list.reduce((sum, { up }) => sum + (up ? 1 : -1), 0);
    const balanced = [changes, distinct].find((list) => surplus(list) === 0);
    let open: RawContact | undefined;
    let depth = 0;
    for (const { a, b, at, up } of (balanced ?? distinct).sort((x, y) => x.at - y.at || Number(y.up) - Number(x.up))) {
      depth = Math.max(0, depth + (up ? 1 : -1));
      if (up && !open) {
        open = { a, b, start: at, end: Number.POSITIVE_INFINITY };
        contacts.push(open);
      } else if (!up && open && (depth === 0 || !balanced)) {
        open.end = at;
        open = undefined;
      }
    }
  }
  return contacts;
}
