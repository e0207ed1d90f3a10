import { type NodeId, nodeIdOf } from '../bundle/eid.js';
import type { Ports } from '../common/address.js';
import type { Router } from '../routing/index.js';
import type { Exchange } from './exchange.js';
import type { NodeDetails, NodeTlv } from './messages.js';

export function ownNodeTlv(router: Router, ports: Ports, details: Omit<NodeDetails, 'alias' | 'serves'>): NodeTlv {
  const { served } = router.view.routes;
  const halfLife = Math.max(1, Math.round(Math.LN2 / router.view.table.rate));
  return {
    type: 'node',
    halfLife: Number.isSafeInteger(halfLife) && router.view.table.rate > 0 ? halfLife : 0,
    ports,
    more: { ...details, alias: router.view.nodeIds[1] ?? '', ...(served.length > 0 && { serves: served }) },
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
  if (more) {
    const serves = more.serves?.filter((text) => nodeIdOf(text) === text);
    const news = serves?.some((id) => !neighbor.answersTo(id));
    neighbor.handleTerms({
      alias: aliasOf(neighbor.nodeId, more.alias),
      current: true,
      bookmark: more.bookmark,
      serves,
    });
    if (news) neighbor.handleSessionChange(exchange.now);
  } else if (!neighbor.met) neighbor.handleTerms({ alias: undefined, current: false });
  if (more?.tableFollows) exchange.instalments.inParts = true;
  if (more?.offerAgain) neighbor.handleWishForOffers();
}
