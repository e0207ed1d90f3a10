import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer, isIPv4 } from 'node:net';
import { networkInterfaces } from 'node:os';
import type { Settings } from '../../agent/config/settings.js';
import { loadQuiche } from '../../cla/quic/binding.js';
import { bindPort } from '../../common/admission.js';
import { messageOf } from '../../common/errors.js';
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
  const up = Object.entries(networkInterfaces()).filter(([, addresses]) =>
    addresses?.some(({ internal }) => !internal),
  );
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

export async function checkQuic({ cla }: Settings): Promise<Finding> {
  if (!cla.includes('quiccl')) return ok('quic', 'QUICCL is not in use');
  try {
    await loadQuiche();
    return ok('quic', 'the QUIC library loads');
  } catch (error) {
    const advice = 'install with optional dependencies, or use --cla tcpcl; there is no QUIC binary for ARM Linux';
    return (cla.includes('tcpcl') ? warning : fault)('quic', messageOf(error), advice);
  }
}
