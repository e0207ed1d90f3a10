import { networkInterfaces } from 'node:os';
import type { BundleAgent } from '../bpa/types.js';
import type { NodeId } from '../bundle/eid.js';
import type { ConvergenceLayer } from '../cla/types.js';
import type { Random } from '../common/random.js';
import type { Sockets } from '../common/tcp.js';
import { SECOND } from '../common/units.js';
import { StaticDiscovery } from '../discovery/static.js';
import type { Discovery } from '../discovery/types.js';
import type { NodeStore } from '../store/open.js';
import type { Trust } from '../trust/types.js';
import type { Settings } from './config/settings.js';

// The built-in implementations of each seam. Only those that the settings name are loaded.

function valueFor<T>(
  choices: readonly { peer: NodeId | undefined; value: T }[],
  nodeId: NodeId | undefined,
): T | undefined {
  return (choices.find(({ peer }) => peer === nodeId) ?? choices.find(({ peer }) => peer === undefined))?.value;
}

export async function makeBundleAgent(settings: Settings, store: NodeStore, random: Random): Promise<BundleAgent> {
  if (settings.daemon) return new (await import('../bpa/dtn7/agent.js')).Dtn7Agent(store, { url: settings.daemon });
  const { EmbeddedAgent } = await import('../bpa/embedded/agent.js');
  return new EmbeddedAgent(store, { statusReports: settings.statusReports, random });
}

export function makeLayers(settings: Settings, trust: Trust, sockets: Sockets): Promise<ConvergenceLayer[]> {
  const { listen, keepalive, linkRate } = settings;
  const shared = {
    listen,
    keepalive,
    linkRate,
    trust,
    transferMruOf: (peer: NodeId) => valueFor(settings.peerMru, peer),
  };
  const make = async (name: Settings['cla'][number]): Promise<ConvergenceLayer> => {
    if (name === 'tcpcl')
      return new (await import('../cla/tcpcl/layer.js')).TcpclLayer({ ...shared, sockets, port: settings.tcpclPort });
    return new (await import('../cla/quiccl/layer.js')).QuicclLayer({
      ...shared,
      port: settings.quicclPort,
      streams: settings.quicclStreams,
      congestion: settings.quicclCongestion,
      dialectOf: (peer) => valueFor(settings.quicclDialect, peer),
      keyLogFile: process.env.SSLKEYLOGFILE || undefined,
    });
  };
  return Promise.all([...new Set(settings.cla)].map(make));
}

/** A node that listens on one address is announced only where that address is. */
function interfacesFor({ interface: named, listen }: Settings): string[] {
  if (named.length > 0 || listen === undefined) return named;
  const address = listen === 'localhost' ? '127.0.0.1' : listen.replace(/^127\..*/, '127.0.0.1').split('%')[0];
  const interfaces = Object.entries(networkInterfaces());
  return interfaces.filter(([, entries]) => entries?.some((entry) => entry.address === address)).map(([name]) => name);
}

export async function makeDiscovery(settings: Settings): Promise<Discovery[]> {
  const peers = [...settings.peer, ...settings.plainPeer];
  const shared = { interval: settings.beaconInterval, interfaces: interfacesFor(settings) };
  const sources: Discovery[] = peers.length > 0 ? [new StaticDiscovery(peers)] : [];
  if (settings.discovery.includes('beacon')) {
    const { BeaconDiscovery } = await import('../discovery/beacon/discovery.js');
    sources.push(new BeaconDiscovery({ ...shared, port: settings.beaconPort, linkRate: settings.linkRate }));
  }
  if (settings.discovery.includes('mdns')) {
    const { MdnsDiscovery } = await import('../discovery/mdns/discovery.js');
    sources.push(
      new MdnsDiscovery({ ...shared, interval: Math.max(SECOND, shared.interval), backend: settings.mdnsBackend }),
    );
  }
  return sources;
}
