import { Heap } from '../common/heap.js';
import type { Contact, Message, Scenario } from './scenario.js';

/** Dijkstra's search over contacts, where reaching a node early is never worse than reaching it late. */
function earliestArrival(contactsOf: Contact[][], { at, from, to }: Message, deadline: number): number | undefined {
  const arrival = new Float64Array(contactsOf.length).fill(deadline);
  const frontier = new Heap<{ node: number; time: number }>((a, b) => a.time - b.time, [{ node: from, time: at }]);
  for (let next = frontier.pop(); next; next = frontier.pop()) {
    const { node, time } = next;
    if (node === to) return time;
    if (time > (arrival[node] as number)) continue;
    for (const { a, b, start, end } of contactsOf[node] ?? []) {
      if (start >= (arrival[to] as number)) break;
      const [peer, reached] = [a + b - node, Math.max(start, time)];
      if (end < time || reached >= (arrival[peer] as number)) continue;
      arrival[peer] = reached;
      frontier.push({ node: peer, time: reached });
    }
  }
  return undefined;
}

/**
 * For each message, the least latency that any router could reach with unlimited buffers and speed. A contact counts
 * at the instant of its end too.
 */
export function oracleLatencies({ nodes, contacts, messages, lifetime }: Scenario): (number | undefined)[] {
  const contactsOf = nodes.map((): Contact[] => []);
  for (const contact of contacts) for (const node of [contact.a, contact.b]) contactsOf[node]?.push(contact);
  return messages.map((message) => {
    const arrival = earliestArrival(contactsOf, message, message.at + (message.lifetime ?? lifetime));
    return arrival === undefined ? undefined : arrival - message.at;
  });
}
