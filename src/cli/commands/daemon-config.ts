import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Argument } from 'commander';
import { SETTING_GROUPS, type Settings } from '../../agent/config/settings.js';
import { type DaemonAddress, daemonAddress } from '../../agent/config/values.js';
import type { Status } from '../../agent/report/status.js';
import type { TableRow } from '../../agent/report/table.js';
import { idShownToDaemon } from '../../agent/sidecar/schemes.js';
import { readNodeIds } from '../../agent/state/identity.js';
import { type NodeId, nodeIdOf, parseNodeId } from '../../bundle/eid.js';
import { DEFAULT_PORTS, isLoopback } from '../../common/address.js';
import { ProphetError } from '../../common/errors.js';
import { NoNodeError } from '../../control/client.js';
import { checked, type Define, withExamples } from '../command.js';
import { type Pairing, RECIPES } from '../daemon-recipes.js';
import { ask, report } from '../node-access.js';
import { note, print } from '../output.js';
import { type SettingFlags, settingsOf, withSettings } from '../settings.js';

type Flags = SettingFlags & { reach?: NodeId[]; host?: string; json?: boolean };
type Kind = keyof typeof RECIPES;

/** What a running node says of itself, or else what the settings would make of it. */
async function factsOf(settings: Settings, usualCla: string) {
  const node = { dataDir: settings.dataDir };
  try {
    const { nodeId, alias, ports, daemon, listen } = await ask<Status>(node, 'GET /v1/status');
    const table = await ask<TableRow[]>(node, 'GET /v1/table');
    const ids: [NodeId, ...NodeId[]] = alias ? [nodeId, alias] : [nodeId];
    const sidecarId = daemon?.knowsUsAs ?? idShownToDaemon(settings, ids, usualCla);
    const known = table.flatMap(({ destination }) => nodeIdOf(destination) ?? []);
    return {
      sidecarId,
      ports,
      listen,
      url: daemon?.url ?? settings.daemon,
      serves: [...(daemon?.serves ?? []), ...settings.serves],
      known,
    };
  } catch (error) {
    if (!(error instanceof NoNodeError)) throw error;
    const [kept] = await keptIds(settings.dataDir);
    const nodeId = settings.nodeId ?? kept;
    if (!nodeId) throw new ProphetError('USAGE', 'no node has run here yet: start it first, or give its --node-id');
    note('No node is running: this follows from the settings.');
    const ids: [NodeId, ...NodeId[]] = settings.alias ? [nodeId, settings.alias] : [nodeId];
    const ports = { tcpcl: settings.tcpclPort, mtcp: settings.mtcpPort };
    return {
      sidecarId: idShownToDaemon(settings, ids, usualCla),
      ports,
      listen: settings.listen,
      url: settings.daemon,
      serves: settings.serves,
      known: [],
    };
  }
}

function keptIds(dataDir: string): Promise<NodeId[]> {
  return readNodeIds({ read: (name) => readFile(join(dataDir, name), 'utf8').catch(() => '') });
}

function hostFor(daemon: DaemonAddress, listen: string | null | undefined): string {
  if (listen && !/^(0\.0\.0\.0|::)$/.test(listen)) return listen;
  if (isLoopback(daemon.host)) return '127.0.0.1';
  throw new ProphetError(
    'USAGE',
    `the daemon is on ${daemon.host}: give this node's address, as seen from there, with --host`,
  );
}

async function pairingFor(kind: Kind, flags: Flags): Promise<Pairing> {
  const { settings } = await settingsOf(flags);
  const { clas } = RECIPES[kind];
  const { sidecarId, ports, listen, url, serves, known } = await factsOf(settings, clas[0]);
  const daemon = daemonAddress(url) ?? { cla: clas[0], host: '127.0.0.1', port: DEFAULT_PORTS[clas[0]] };
  if (!url || !clas.some((cla) => cla === daemon.cla)) {
    note(`For ${kind}, the node must run with --daemon ${clas[0]}://${daemon.host}:${daemon.port}.`);
  }
  const cla = clas.find((name) => name === daemon.cla) ?? clas[0];
  const listener = cla === 'mtcp' ? 'mtcp' : 'tcpcl';
  const port = ports[listener];
  if (!port)
    throw new ProphetError('USAGE', `${kind} needs a port to send to: give the node a fixed --${listener}-port`);
  const reach = [...new Set([...known, ...(flags.reach ?? [])])].filter(
    (id) => id !== sidecarId && !serves.includes(id),
  );
  return {
    sidecarId,
    sidecar: { host: flags.host ?? hostFor(daemon, listen), port },
    daemonId: serves[0],
    daemon,
    cla,
    reach,
  };
}

export const define: Define = (command) => {
  const { Node, Network } = SETTING_GROUPS;
  const node = checked(parseNodeId);
  command
    .addArgument(new Argument('<daemon>', 'the kind of daemon').choices(Object.keys(RECIPES)))
    .option(
      '--reach <eid>',
      'a node of the zone that is not in the table yet; repeatable',
      (text, earlier: NodeId[] = []) => [...earlier, node(text)],
    )
    .option('--host <addr>', "this node's address, for a daemon on another host")
    .option('--json', 'print JSON');
  withExamples(
    withSettings(command, { Node, Network }),
    'prophet daemon-config ion',
    'prophet daemon-config hdtn --reach ipn:2.0',
  )
    .description("Prints the lines to add to a daemon's own configuration, with the ports and ids of this node.")
    .action(async (kind: Kind, flags: Flags) => {
      const pairing = await pairingFor(kind, flags);
      const { sidecarId, sidecar } = pairing;
      report(flags, { daemon: kind, sidecarId, ...sidecar, lines: RECIPES[kind].lines(pairing) }, ({ lines }) => {
        for (const line of lines) print(line);
      });
    });
};
