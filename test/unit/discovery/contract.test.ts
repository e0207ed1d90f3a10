import { describe, it } from 'vitest';
import { discoveryContract } from '../../../src/contracts/discovery.js';
import { BeaconDiscovery } from '../../../src/discovery/beacon/discovery.js';
import { MdnsDiscovery } from '../../../src/discovery/mdns/discovery.js';
import { StaticDiscovery } from '../../../src/discovery/static.js';
import { MemoryLan } from '../../support/memory-lan.js';

function onLan(Source, options, settleTime) {
  const lan = new MemoryLan();
  let hosts = 0;
  const create = () => new Source({ ...options, openChannel: lan.plug(`10.0.0.${++hosts}`).openChannel });
  return { create, live: true, settleTime };
}

const configured = (_, peers) =>
  new StaticDiscovery([...peers, ...peers].map((peer) => ({ ...peer, host: '127.0.0.1' })));

describe.concurrent.each([
  ['static', () => ({ create: configured, live: false, settleTime: 10 })],
  ['beacon', () => onLan(BeaconDiscovery, { interval: 100 }, 400)],
  ['mdns', () => onLan(MdnsDiscovery, { backend: 'embedded', interval: 1000 }, 2200)],
])('%s', (_, subject) => {
  for (const { name, run } of discoveryContract) it(name, () => run(subject()));
});
