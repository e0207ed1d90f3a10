import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv4 } from 'node:net';
import type { Settings } from '../../agent/config/settings.js';
import { loadEngine } from '../../cla/quic/load.js';
import { bindPort } from '../../common/admission.js';
import { messageOf } from '../../common/errors.js';
import { silentLogger } from '../../common/log.js';
import { interfacesIfListed } from '../../common/platform.js';
import { interfaceFilter } from '../../discovery/multicast/links.js';
import { type Finding, fault, ok, warning } from './finding.js';

async function tryPort(name: string, host: string, port: number): Promise<void> {
  const udp = name === 'quiccl' ? createSocket(isIPv4(host) ? 'udp4' : 'udp6') : undefined;
  const socket = udp?.bind(port, host) ?? createServer().listen(port, host);
  try {
    await once(socket, 'listening');
  } finally {
    socket.close();
  }
}

export async function checkPorts(settings: Settings): Promise<Finding[]> {
  const ports = {
    prophet: settings.port,
    tcpcl: settings.tcpclPort,
    quiccl: settings.quicclPort,
    mtcp: settings.mtcpPort,
  };
  const findings: Finding[] = [];
  for (const name of ['prophet' as const, ...settings.cla, 'mtcp' as const]) {
    const port = ports[name];
    if (port === undefined) continue;
    try {
      await bindPort(name, settings.listen, port, (host) => tryPort(name, host, port));
      findings.push(ok('ports', `${name} can listen on ${port || 'a free port'}`));
    } catch (error) {
      const flag = name === 'prophet' ? '--port' : `--${name}-port`;
      findings.push(
        fault('ports', messageOf(error), `stop what holds it, or set ${flag} or --listen; 0 picks a free port`),
      );
    }
  }
  return findings;
}

export function checkInterfaces({ discovery, peer, plainPeer, interface: patterns }: Settings): Finding {
  if (discovery.length === 0) {
    if (peer.length + plainPeer.length > 0) return ok('interfaces', 'discovery is off, and peers are configured');
    return warning(
      'interfaces',
      'discovery is off and no peer is configured',
      'add --peer, unless the other nodes dial this one',
    );
  }
  const interfaces = interfacesIfListed();
  if (!interfaces) {
    return warning(
      'interfaces',
      'this system does not list its interfaces, so discovery cannot run',
      'name the other nodes with --peer, or let them dial this one',
    );
  }
  const up = Object.entries(interfaces).filter(([, addresses]) => addresses?.some(({ internal }) => !internal));
  const names = up.map(([name]) => name);
  const used = names.filter(interfaceFilter(patterns));
  if (used.length > 0) return ok('interfaces', `discovery runs on ${used.join(', ')}`);
  if (names.length > 0)
    return warning(
      'interfaces',
      `--interface matches none of ${names.join(', ')}`,
      'correct it, unless that interface comes up later',
    );
  return warning('interfaces', 'only loopback is up', 'bring up a network; a running node will notice by itself');
}

export async function checkQuic({ cla, quicclEngine }: Settings): Promise<Finding> {
  if (!cla.includes('quiccl')) return ok('quic', 'QUICCL is not in use');
  try {
    const engine = await loadEngine(quicclEngine, silentLogger);
    engine.prepare();
    const caveat =
      engine.name === 'quiche' ? ', which has known denial-of-service flaws; a release archive has quinn' : '';
    return ok('quic', `the QUIC library loads: the engine is ${engine.name}${caveat}`);
  } catch (error) {
    const advice = 'install a release archive, which has a QUIC engine for every platform, or use --cla tcpcl';
    return (cla.includes('tcpcl') ? warning : fault)('quic', messageOf(error), advice);
  }
}
