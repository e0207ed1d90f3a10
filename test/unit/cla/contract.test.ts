import { describe, test } from 'vitest';
import { MemoryLayer, MemoryNetwork } from '../../../src/cla/memory.js';
import { MtcpLayer } from '../../../src/cla/mtcp/layer.js';
import { QuicclLayer } from '../../../src/cla/quiccl/layer.js';
import { TcpclLayer } from '../../../src/cla/tcpcl/layer.js';
import { claContract, claContractWithout } from '../../../src/contracts/cla.js';
import { makeZone, trustFrom } from '../../support/zone.js';

const network = new MemoryNetwork();
const zone = makeZone();
const local = { listen: '127.0.0.1', port: 0, closeTimeout: 30_000 };
const subjects = {
  memory: () => new MemoryLayer(network, local),
  tcpcl: () => new TcpclLayer(local),
  'tcpcl in a closed zone': async (id) => new TcpclLayer({ ...local, trust: await trustFrom(zone.issue(id)) }),
  quiccl: async () => new QuicclLayer({ ...local, trust: await trustFrom(), dialectTimeout: 30_000 }),
  'quiccl in a closed zone, thesis dialect, unlimited streams': async (id) =>
    new QuicclLayer({
      ...local,
      trust: await trustFrom(zone.issue(id)),
      dialectOf: () => 'thesis',
      streams: 'unlimited',
    }),
};

describe.each(Object.entries(subjects))('%s', (_, create) => {
  for (const { name, run } of claContract) test(name, () => run(create));
});

describe('tcpcl version 3', () => {
  const create = () => new TcpclLayer({ ...local, version: 3 });
  for (const { name, run } of claContractWithout('mru', 'reasons')) test(name, () => run(create));
});

describe('mtcp', () => {
  const create = () => new MtcpLayer(local);
  for (const { name, run } of claContractWithout('mru', 'reasons', 'answers')) test(name, () => run(create));
});
