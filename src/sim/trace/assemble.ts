import { ProphetError } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import type { Contact, Trace } from '../scenario.js';
import type { RawTrace } from './raw.js';

/** What a contact of no length is taken to last. */
const INSTANT = SECOND;

const byName = new Intl.Collator('en', { numeric: true }).compare;

/** Gives each name an index. The ONE writes node 12 as `12` or `p12`, which are the same node if no `q12` exists. */
export function indexNodes(names: Set<string>): { nodes: string[]; indexOf: (name: string) => number } {
  const prefixed = new Map<string, string[]>();
  for (const name of names) {
    const number = /^[a-z]+(\d+)$/.exec(name)?.[1];
    if (number && names.has(number)) prefixed.set(number, [...(prefixed.get(number) ?? []), name]);
  }
  const aliases = new Map([...prefixed].flatMap(([number, list]) => (list.length === 1 ? [[list[0], number]] : [])));
  const nodes = [...names].filter((name) => !aliases.has(name)).sort(byName);
  const indexes = new Map(nodes.map((name, index) => [name, index]));
  return { nodes, indexOf: (name) => indexes.get(aliases.get(name) ?? name) as number };
}

function merge(contacts: Contact[]): Contact[] {
  const merged: Contact[] = [];
  for (const contact of contacts.sort((x, y) => x.a - y.a || x.b - y.b || x.start - y.start)) {
    const last = merged.at(-1);
    if (last?.a === contact.a && last.b === contact.b && contact.start <= last.end)
      last.end = Math.max(last.end, contact.end);
    else merged.push(contact);
  }
  return merged;
}

/** Puts a trace in a form that does not depend on the order of its rows, their overlaps or the origin of time. */
export function assemble(name: string, raw: RawTrace): Trace {
  const names = new Set([
    ...raw.contacts.flatMap(({ a, b }) => [a, b]),
    ...raw.messages.flatMap(({ from, to }) => [from, to]),
  ]);
  const { nodes, indexOf } = indexNodes(names);
  let [first, last] = [Number.POSITIVE_INFINITY, raw.last ?? Number.NEGATIVE_INFINITY];
  for (const time of [...raw.contacts.flatMap(({ start, end }) => [start, end]), ...raw.messages.map(({ at }) => at)]) {
    if (Number.isFinite(time)) [first, last] = [Math.min(first, time), Math.max(last, time)];
  }
  const indexed = raw.contacts.map(({ a, b, start, end }) => {
    const [x, y] = [indexOf(a), indexOf(b)];
    return { a: Math.min(x, y), b: Math.max(x, y), start: start - first, end: Math.min(end, last) - first };
  });
  const lasting = merge(indexed.filter(({ a, b }) => a !== b)).map((c) =>
    c.end > c.start ? c : { ...c, end: c.start + INSTANT },
  );
  const contacts = merge(lasting).sort((x, y) => x.start - y.start);
  if (contacts.length === 0) throw new ProphetError('MALFORMED', `${name} holds no contact between two nodes`);
  const messages = raw.messages
    .map(({ at, from, to, size, lifetime }) => ({
      at: at - first,
      from: indexOf(from),
      to: indexOf(to),
      size,
      ...(lifetime && { lifetime }),
    }))
    .sort((x, y) => x.at - y.at || x.from - y.from || x.to - y.to || x.size - y.size);
  const duration = contacts.reduce((latest, { end }) => Math.max(latest, end), last - first);
  return { name, origin: raw.origin, nodes, contacts, messages, duration };
}
