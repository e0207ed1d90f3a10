import type { Settings } from '../../agent/config/settings.js';
import { type DaemonAddress, daemonAddress } from '../../agent/config/values.js';
import { makeDaemonLayer } from '../../agent/parts.js';
import type { DaemonStatus } from '../../agent/report/daemon.js';
import { Daemon } from '../../agent/sidecar/daemon.js';
import { STOPPING } from '../../bpa/stock.js';
import { systemClock } from '../../common/clock.js';
import { messageOf } from '../../common/errors.js';
import { silentLogger } from '../../common/log.js';
import { systemSockets } from '../../common/tcp.js';
import { type Finding, fault, ok } from './finding.js';

/** Under the node's own id, the daemon would hand over bundles that nothing here stores. */
const PROBE_ID = 'ipn:16382.0';

const ADVICE: [sign: RegExp, advice: string][] = [
  [/TCPCL version/, 'correct the scheme of --daemon: ION and µD3TN have tcpcl3://, and HDTN and Hardy tcpcl://'],
  [/require TLS/, "turn the daemon's need for TLS off on this link (tlsIsRequired in HDTN, require-tls in Hardy)"],
  [/BPv6/, 'in HDTN, give the applications --use-bp-version-7; ION must be built for BPv7'],
  [/does not speak TCPCL/, 'check that this is its TCPCL port; for MTCP, write mtcp://'],
  [/own port/, 'give this node its own --node-id and --tcpcl-port'],
];

function finding(url: string, ids: readonly string[], problem: string | null): Finding {
  if (!problem) return ok('daemon', `${url} is ${ids.join(' and ')}`);
  const [, advice] = ADVICE.find(([sign]) => sign.test(problem)) ?? [];
  return fault(
    'daemon',
    `${url}: ${problem}`,
    advice ?? 'start the daemon, or correct --daemon; see "prophet daemon-config"',
  );
}

async function probe(settings: Settings, address: DaemonAddress): Promise<Finding> {
  const url = settings.daemon as string;
  const daemon = new Daemon({ settings, address, ownIds: [PROBE_ID], heard: undefined, idsChanged() {} });
  const layer = await makeDaemonLayer(settings, daemon, systemSockets);
  const node = { nodeId: PROBE_ID, clock: systemClock, log: silentLogger, transferMru: settings.storeLimit };
  await layer.start({ ...node, established: (session) => daemon.answered(session), receive: () => STOPPING });
  const problem = await daemon.dial(layer, new AbortController().signal);
  await layer.stop();
  return finding(url, daemon.ids, problem ?? null);
}

async function checkDtnd(url: string): Promise<Finding> {
  const { dtn7NodeId } = await import('../../bpa/dtn7/agent.js');
  return dtn7NodeId(url).then(
    (nodeId) => ok('daemon', `${url} is ${nodeId}`),
    (error) => fault('daemon', messageOf(error), 'start dtnd with -r external, or correct --daemon'),
  );
}

/** A running sidecar is asked for the state of its link. */
export async function checkDaemon(settings: Settings, running: DaemonStatus | null | undefined): Promise<Finding[]> {
  if (running) return [finding(running.url, running.serves, running.problem)];
  if (settings.daemon === undefined) return [];
  const address = daemonAddress(settings.daemon);
  return [await (address ? probe(settings, address) : checkDtnd(settings.daemon))];
}
