import { formatDuration, formatSize } from '../common/units.js';

/** Nodes are indexes into `Scenario.nodes`, with `a` below `b`. Times are milliseconds from the start. */
export interface Contact {
  a: number;
  b: number;
  start: number;
  end: number;
}

export interface Message {
  at: number;
  from: number;
  to: number;
  size: number;
  /** By default that of the scenario. */
  lifetime?: number;
}

export interface Trace {
  name: string;
  /** How the contacts were read or made. */
  origin: string;
  credit?: string | undefined;
  nodes: string[];
  /** In order of their start. Those of one pair never touch. */
  contacts: Contact[];
  /** In order of time. */
  messages: Message[];
  duration: number;
}

export interface Scenario extends Trace {
  bufferBytes: number;
  linkBytesPerSecond: number;
  lifetime: number;
}

export function describeScenario(scenario: Scenario): string {
  const { nodes, contacts, duration, origin, messages, lifetime, bufferBytes, linkBytesPerSecond } = scenario;
  const trace = `${nodes.length} nodes and ${contacts.length} contacts in ${formatDuration(duration)} (${origin})`;
  const limits = `buffers of ${formatSize(bufferBytes)}, links of ${formatSize(linkBytesPerSecond)}/s`;
  const lives = `${messages.some((message) => (message.lifetime ?? lifetime) < lifetime) ? 'up to ' : ''}${formatDuration(lifetime)}`;
  return `${trace}; ${messages.length} messages that live ${lives}; ${limits}.`;
}
