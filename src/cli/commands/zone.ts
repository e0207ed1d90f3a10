import { join } from 'node:path';
import { Option } from 'commander';
import { type NodeId, parseNodeId } from '../../bundle/eid.js';
import { systemClock } from '../../common/clock.js';
import { DAY, parseDuration } from '../../common/units.js';
import { type Issued, initZone, issueCredentials } from '../../trust/authority.js';
import { checked, type Define, withExamples } from '../command.js';
import { print, printJson, printTable } from '../output.js';

const DEFAULT_CA_DIR = 'zone-ca';

interface Flags {
  ca: string;
  out?: string;
  validFor: number;
  json?: boolean;
}

function validFor(days: number): Option {
  const parse = (text: string): number => {
    const duration = parseDuration(text);
    if (duration === 0) throw new Error('Expected a duration above 0, such as 365d.');
    return duration;
  };
  return new Option('--valid-for <duration>', 'how long the certificate lasts')
    .argParser(checked(parse))
    .default(days * DAY, `${days}d`);
}

/** `dtn://ferry/` gives `zone-node-ferry`, and `ipn:7.0` gives `zone-node-ipn-7.0`. */
function folderFor(nodeId: NodeId): string {
  const name = nodeId.replace(/^dtn:\/\/|\/$/g, '').replace(/[^\w.-]/g, '-');
  return `zone-node-${name.slice(0, 100)}`;
}

function shellWord(text: string): string {
  return /^[\w./:@+-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

function printIssued(title: string, { dir, files, fingerprint, expires }: Issued): void {
  print(title, 'bold');
  printTable(undefined, [
    ['  folder', dir],
    ['  files', files.join(', ')],
    ['  fingerprint', fingerprint],
    ['  expires', expires],
  ]);
  print();
}

function init({ ca, validFor, json }: Flags): void {
  const issued = initZone(ca, validFor, systemClock);
  if (json) {
    printJson(issued);
    return;
  }
  printIssued('Made the CA of a new zone.', issued);
  print(`Keep ${join(ca, 'ca-key.pem')} off the nodes: whoever holds it can admit anyone. For each node, run:`);
  print(`  prophet zone issue dtn://NAME/${ca === DEFAULT_CA_DIR ? '' : ` --ca ${shellWord(ca)}`}`, 'cyan');
}

async function issue(nodeId: NodeId, { ca, out = folderFor(nodeId), validFor, json }: Flags): Promise<void> {
  const issued = await issueCredentials(ca, nodeId, out, validFor, systemClock);
  if (json) return printJson({ nodeId, ...issued });
  printIssued(`Made the credentials of ${nodeId}`, issued);
  print(`Copy the folder ${out} to that node, keeping key.pem private (cp -rp, scp -rp). There, run:`);
  print(`  prophet run --zone ${shellWord(out)}`, 'cyan');
}

export const define: Define = (command) => {
  withExamples(command, 'prophet zone init', 'prophet zone issue dtn://ferry/', 'prophet run --zone zone-node-ferry');
  command
    .command('init')
    .description('make the certificate authority (CA) of a new zone')
    .option('--ca <dir>', 'the folder to make for the CA', DEFAULT_CA_DIR)
    .addOption(validFor(10950))
    .option('--json', 'print JSON')
    .action(init);
  command
    .command('issue')
    .description('make the folder of credentials that one node needs')
    .argument('<node-id>', 'such as dtn://ferry/ or ipn:7.0', checked(parseNodeId))
    .option('--ca <dir>', 'the folder of the CA', DEFAULT_CA_DIR)
    .option('--out <dir>', 'the folder to make (default: "zone-node-NAME")')
    .addOption(validFor(3650))
    .option('--json', 'print JSON')
    .action(issue);
};
