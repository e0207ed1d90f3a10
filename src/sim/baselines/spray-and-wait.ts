import { type Baseline, type Carrier, firstByLot } from './carrier.js';

/**
 * Binary Spray and Wait (Spyropoulos, Psounis and Raghavendra, 2005). A source starts with a right to `copies` copies.
 * A node gives half of its rights to each neighbour that has none, and with the last one waits for the destination.
 * The paper has no bounded stores or short contacts, so the oldest copy is dropped first and the order of sending is random.
 */
export function sprayAndWait(nodes: number, copies: number): Baseline {
  const rights = Array.from({ length: nodes }, () => new Map<number, number>());
  const rightsOf = ({ index }: Carrier) => rights[index] as Map<number, number>;
  return {
    created: (node, { message }) => rightsOf(node).set(message, copies),
    choose: (from, _, lacking) => firstByLot(lacking.filter(({ message }) => (rightsOf(from).get(message) ?? 0) > 1)),
    relayed(from, to, { message }) {
      const held = rightsOf(from).get(message) ?? 0;
      rightsOf(to).set(message, Math.floor(held / 2));
      rightsOf(from).set(message, Math.ceil(held / 2));
    },
    victim: (_, [oldest]) => oldest,
  };
}
