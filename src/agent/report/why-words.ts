import type { NodeId } from '../../bundle/eid.js';
import type { Range } from '../../bundle/info.js';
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

/** The byte ranges of a payload that `parts` leave out before the last of them. */
function gapsIn(parts: readonly Range[]): string[] {
  const gaps: string[] = [];
  let reached = 0;
  for (const { offset, length } of parts.toSorted((a, b) => a.offset - b.offset)) {
    if (offset > reached) gaps.push(`${reached} to ${offset - 1}`);
    reached = Math.max(reached, offset + length);
  }
  return [...gaps.slice(0, 5), `any from ${reached} on`];
}

export function describeFragments(parts: readonly Range[]): string {
  return `Held in part, as ${parts.length} fragment${parts.length === 1 ? '' : 's'}. Missing bytes: ${gapsIn(parts).join(', ')}.`;
}

function describePassedOver(node: NodeId, passed: readonly NeighborVerdict[]): string {
  if (passed.every(({ ownP, peerP }) => (peerP ?? 0) <= (ownP ?? 0))) {
    return `Held: no neighbour has a higher predictability for ${node} than this node.`;
  }
  return `Held: the strategy chose no neighbour (${[...new Set(passed.map(({ rule }) => rule))].join('; ')}).`;
}

function describeUnreachable({ nodeId, problem }: NeighborVerdict): string {
  return `Held: ${nodeId} asked for it, but its convergence layer is unreachable (${problem}).`;
}

/** One sentence on the thing that most stands between a held bundle and its destination. */
export function describeHeld(
  { local, info, node, forwards }: HeldBundle,
  verdicts: readonly NeighborVerdict[],
): string {
  if (local && info.fragment) return 'This fragment has arrived, and waits for the others.';
  if (local) return `It has arrived, and waits for an application at ${info.destination}.`;
  const among = (...outcomes: Outcome[]): NeighborVerdict[] =>
    verdicts.filter(({ outcome }) => outcomes.includes(outcome));
  const blocked = verdicts.filter(({ problem }) => problem !== null);
  const past = forwards > 0 ? ` It has been forwarded ${forwards} time${forwards === 1 ? '' : 's'}.` : '';
  const first = (words: (verdict: NeighborVerdict) => string) => (found: NeighborVerdict[]) =>
    words(found[0] as NeighborVerdict);
  const cases: [NeighborVerdict[], (found: NeighborVerdict[]) => string][] = [
    [blocked.filter(({ connected }) => connected), first(describeUnreachable)],
    [among(...ON_ITS_WAY).filter(({ connected }) => connected), (to) => `On its way to ${names(to)}.`],
    [among('sent'), (to) => `Forwarded to ${names(to)}. This copy stays until a PRoPHET ACK comes back from ${node}.`],
    [blocked, first(describeUnreachable)],
    [among('cut'), (to) => `Held: the transfer to ${names(to)} was cut. It will be offered again.${past}`],
    [
      among('refused'),
      (by) => `Held: ${names(by)} refused it for now, as for lack of room. It will be offered again.${past}`,
    ],
    [
      among('rejected'),
      (to) => `Held: it cannot go to ${names(to)}, for its size, its hop limit or a refusal for good.${past}`,
    ],
    [among('declined'), (by) => `Held: ${names(by)} declined it, having a copy already or no room.${past}`],
    [among('not-offered'), (passed) => describePassedOver(node, passed) + past],
    [among('peer-has-it'), (by) => `Held: ${names(by)} has it already.${past}`],
  ];
  const [found, words] = cases.find(([{ length }]) => length > 0) ?? [];
  return found && words ? words(found) : `Held: there has been no neighbour to consider it for.${past}`;
}
