import type { NodeId } from '../../bundle/eid.js';
import { formatAddress } from '../../common/address.js';
import type { Link } from '../../protocol/link.js';
import type { Assembly } from '../assemble.js';
import type { Contact } from '../contact/contact.js';
import type { Traffic } from '../contact/context.js';
import { seconds } from './seconds.js';

export interface NeighborSummary {
  nodeId: NodeId;
  /** Null while there is no session. */
  cla: string | null;
  /** Why that layer is in use, or why none is. */
  claReason: string;
  authenticated: boolean;
}

export interface NeighborRow extends NeighborSummary {
  /** False for a recent neighbour. */
  connected: boolean;
  /** The discovery sources that see it. `inbound` if there are none, and it dialled. */
  foundBy: string[];
  address: string | null;
  /** The states of RFC 6693 section 5. Null for a node that does not speak PRoPHET; the roles end with the link. */
  state: { link: string; hello: string; initiator: string | null; listener: string | null } | null;
  sinceSecondsAgo: number;
  ended: { secondsAgo: number; reason: string } | null;
  suspicious: boolean;
  traffic: Traffic;
  /** What it last advertised, highest first. */
  table: { destination: string; p: number }[];
}

function statesOf({ state, hello, roles }: Link): NeighborRow['state'] {
  return {
    link: state,
    hello: hello.state,
    initiator: roles?.initiator.state ?? null,
    listener: roles?.listener.state ?? null,
  };
}

export function summaryOf(contact: Contact): NeighborSummary {
  const session = contact.endedBy ? contact.last : contact.carrier.session;
  const authenticated = contact.connection
    ? contact.connection.ends.identity !== undefined
    : (session?.authenticated ?? false);
  return {
    nodeId: contact.nodeId,
    cla: session?.cla ?? null,
    claReason: contact.claReason ?? contact.carrier.reason,
    authenticated,
  };
}

export function allContacts({ network }: Assembly): Contact[] {
  return [...network.contacts.current.values(), ...[...network.contacts.recent.values()].reverse()];
}

export function neighborRows(parts: Assembly, tableLimit = Number.POSITIVE_INFINITY): NeighborRow[] {
  const now = parts.context.clock.now();
  return allContacts(parts).map((contact) => {
    const { connection, neighbor, encounter, endedBy } = contact;
    const foundBy = endedBy ? contact.foundBy : parts.network.dialer.sourcesOf(contact.nodeId);
    const remote = connection?.ends.remote ?? (contact.carrier.session ?? contact.last)?.remote;
    const link = connection?.link;
    const values = tableLimit > 0 ? [...neighbor.table.values].sort(([, a], [, b]) => b - a) : [];
    return {
      ...summaryOf(contact),
      connected: !endedBy,
      foundBy: foundBy.length > 0 || connection?.ends.client ? foundBy : ['inbound'],
      address: remote ? formatAddress(remote) : null,
      state: link ? statesOf(link) : null,
      sinceSecondsAgo: seconds(now - encounter.start),
      ended: endedBy ? { secondsAgo: seconds(now - encounter.end), reason: endedBy.message } : null,
      suspicious: neighbor.suspicious,
      traffic: contact.traffic,
      table: values.slice(0, tableLimit).map(([destination, p]) => ({ destination, p })),
    };
  });
}
