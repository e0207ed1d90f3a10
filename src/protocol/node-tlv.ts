import { type NodeId, nodeIdOf } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import type { Router } from '../routing/router.js';
import type { Exchange } from './exchange.js';
import type { NodeTlv } from './messages.js';

export function ownNodeTlv(router: Router, ports: Ports, run: number, offerAgain: boolean): NodeTlv {
  const halfLife = Math.max(1, Math.round(Math.LN2 / router.table.rate));
  return {
    type: 'node',
    halfLife: Number.isSafeInteger(halfLife) && router.table.rate > 0 ? halfLife : 0,
    ports,
    more: { offerAgain, run, alias: router.options.nodeIds[1] ?? '' },
  };
}

/** `text`, if it could be the alias of `peer`: a node id in the other scheme. */
export function aliasOf(peer: NodeId, text: string): NodeId | undefined {
  return nodeIdOf(text) === text && text.slice(0, 4) !== peer.slice(0, 4) ? text : undefined;
}

export function applyNodeTlv({ halfLife, more }: NodeTlv, exchange: Exchange): void {
  const { neighbor } = exchange;
  exchange.changesOnly = { rate: halfLife > 0 ? Math.LN2 / halfLife : 0 };
  exchange.aliasUntold = !more;
  neighbor.requests.cutsToOrder = true;
  if (!more) return;
  neighbor.alias = aliasOf(neighbor.nodeId, more.alias);
  neighbor.aliasIsStated = neighbor.offersAgain = true;
  neighbor.offers.repeatDue ||= more.offerAgain;
}
