import { profile } from '../../../src/routing/policies/profiles.js';
import { simulate } from '../../../src/sim/simulate.js';

/** Contacts are [a, b, start, end] and messages [at, from, to, size], with times in seconds. */
export function scenarioOf(contacts, messages, more = {}) {
  return {
    nodes: [...'abcdefgh'],
    contacts: contacts.map(([a, b, start, end]) => ({ a, b, start: start * 1000, end: end * 1000 })),
    messages: messages.map(([at, from, to, size]) => ({ at: at * 1000, from, to, size })),
    duration: 10_000_000,
    bufferBytes: 1e9,
    linkBytesPerSecond: 100_000,
    lifetime: 5_000_000,
    ...more,
  };
}

export const setupFor = ({ lifetime }, more = {}) => ({ ...profile('default', lifetime), seed: 1, ...more });
export const run = (scenario, more = {}) => simulate(scenario, setupFor(scenario, more));
/** Whole seconds, since control messages add a few milliseconds. */
export const seconds = ({ latencies }) => latencies.map((ms) => (ms === undefined ? 'lost' : Math.round(ms / 1000)));
