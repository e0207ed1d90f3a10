// A strategy for --strategy-file. The idea: the more copies a bundle has, the better a neighbour must be to get one.

/** Whether to offer a bundle to a neighbour that is not its destination. */
export function decide({ own, peer, copies }) {
  if (copies === 0) return { offer: true, rule: 'there is no other copy yet' };
  return peer > own * (1 + copies / 4)
    ? { offer: true, rule: 'the peer is better by enough' }
    : { offer: false, rule: 'the peer is not better by enough' };
}

/** Higher goes first, in case the contact is short. */
export const priority = ({ peer }) => peer;
