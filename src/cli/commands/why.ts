import type { BundleExplanation, Explanation } from '../../agent/report/why.js';
import { type Define, withExamples } from '../command.js';
import { probability } from '../format.js';
import { ask, type NodeFlags, report, withNodeFlags } from '../node-access.js';
import { print, printTable } from '../output.js';

const contactOf = (connected: boolean): string => (connected ? 'now' : 'recent');

function showDecisions({ neighbors }: BundleExplanation): void {
  if (neighbors.length === 0) return;
  const cells = neighbors.map(({ nodeId, connected, ownP, peerP, rule, outcome }) => [
    nodeId,
    contactOf(connected),
    probability(ownP),
    probability(peerP),
    rule ?? undefined,
    outcome.replaceAll('-', ' '),
  ]);
  print();
  printTable(['NEIGHBOUR', 'CONTACT', 'P(OWN)', 'P(PEER)', 'RULE', 'OUTCOME'], cells);
}

function show(
  subject: string,
  { summary, destination, p, strategy, neighbors, unreached, bundles }: Explanation,
): void {
  print(summary, 'bold');
  print(`P for ${destination} is now ${probability(p)}. The strategy is ${strategy}.`);
  for (const { nodeId, address, reason } of unreached)
    print(`${nodeId ?? address} cannot be reached: ${reason}`, 'yellow');
  if (bundles.length === 0 && neighbors.length > 0) {
    print();
    printTable(
      ['NEIGHBOUR', 'CONTACT', 'P(PEER)'],
      neighbors.map((peer) => [peer.nodeId, contactOf(peer.connected), probability(peer.p)]),
    );
  }
  for (const bundle of bundles) {
    if (bundle.id !== subject) {
      print();
      print(bundle.id, 'cyan');
      print(bundle.summary);
    }
    showDecisions(bundle);
  }
}

export const define: Define = (command) => {
  withExamples(withNodeFlags(command), 'prophet why dtn://a/-850000000000-7', 'prophet why dtn://base/')
    .argument('<bundle|dest>', 'a bundle id as `send` printed it, or a destination')
    .action(async (subject: string, flags: NodeFlags) => {
      report(flags, await ask<Explanation>(flags, 'GET /v1/why', { subject }), (explanation) =>
        show(subject, explanation),
      );
    });
};
