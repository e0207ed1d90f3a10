import { formatDuration, formatSize } from '../../common/units.js';
import type { Outcome } from '../../routing/decisions.js';
import type { HeldBundle } from '../../routing/held.js';
import type { QuotaOptions } from '../../routing/quota.js';
import type { Fate, FateReason } from '../state/fates.js';
import type { NeighborVerdict } from './why.js';

const ON_ITS_WAY: readonly Outcome[] = ['chosen', 'offered', 'requested', 'sending'];

function names(verdicts: readonly NeighborVerdict[]): string {
  const shown = verdicts.slice(0, 3).map(({ nodeId }) => nodeId);
  return shown.join(', ') + (verdicts.length > shown.length ? ` and ${verdicts.length - shown.length} more` : '');
}

export function describeFate({ reason, at, by, forwards }: Fate, quota: QuotaOptions, now: number): string {
  const how: Record<FateReason, string> = {
    acknowledged: `it was delivered: ${by ? `a PRoPHET ACK came from ${by}` : 'this node handed it over'}`,
    collected: 'it was delivered here, and an application has collected it',
    evicted: `it was evicted by the queueing policy ${quota.queue.join(',')} to stay within ${formatSize(quota.bytes)}`,
    expired: 'its lifetime ran out',
    operator: 'an operator dropped it',
    reassembled: 'this fragment became part of the whole bundle',
    damaged: 'it was found damaged on disk',
    'write-failed': 'it could not be written to disk',
    vanished: 'the bundle daemon no longer has it',
  };
  const copies =
    reason === 'evicted' || reason === 'expired'
      ? ` It had been forwarded ${forwards} time${forwards === 1 ? '' : 's'}.`
      : '';
  return `Gone ${formatDuration(now - at)} ago: ${how[reason]}.${copies}`;
}

/** One sentence on the thing that most stands between a held bundle and its destination. */
export function describeHeld(
  { local, info, node, forwards }: HeldBundle,
  verdicts: readonly NeighborVerdict[],
): string {
  if (local)
    return info.fragment
      ? 'This fragment has arrived, and waits for the others.'
      : `It has arrived, and waits for an application at ${info.destination}.`;
  const among = (...outcomes: Outcome[]): NeighborVerdict[] =>
    verdicts.filter(({ outcome }) => outcomes.includes(outcome));
  const blocked = verdicts.find(({ problem }) => problem !== null);
  if (blocked)
    return `Held: ${blocked.nodeId} asked for it, but its convergence layer is unreachable (${blocked.problem}).`;
  const moving = among(...ON_ITS_WAY).filter(({ connected }) => connected);
  if (moving.length > 0) return `On its way to ${names(moving)}.`;
  const [cut, refused, declined] = [among('cut'), among('refused', 'rejected'), among('declined')];
  const sent = among('sent');
  if (sent.length > 0)
    return `Forwarded to ${names(sent)}. This copy stays until a PRoPHET ACK comes back from ${node}.`;
  if (cut.length > 0) return `Held: the transfer to ${names(cut)} was cut. It will be offered again.`;
  if (refused.length > 0) return `Held: ${names(refused)} refused it, or cannot take it in any form.`;
  if (declined.length > 0) return `Held: ${names(declined)} declined it, having a copy already or no room.`;
  const passed = among('not-offered');
  const past = forwards > 0 ? ` It has been forwarded ${forwards} time${forwards === 1 ? '' : 's'}.` : '';
  if (passed.length > 0 && passed.every(({ ownP, peerP }) => (peerP ?? 0) <= (ownP ?? 0))) {
    return `Held: no neighbour has a higher predictability for ${node} than this node.${past}`;
  }
  if (passed.length > 0)
    return `Held: the strategy chose no neighbour (${[...new Set(passed.map(({ rule }) => rule))].join('; ')}).${past}`;
  const holders = among('peer-has-it');
  return holders.length > 0
    ? `Held: ${names(holders)} has it already.${past}`
    : `Held: there has been no neighbour to consider it for.${past}`;
}
