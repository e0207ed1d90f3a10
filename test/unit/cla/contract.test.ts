import { describe, test } from 'vitest';
import { MemoryLayer, MemoryNetwork } from '../../../src/cla/memory.js';
import { TcpclLayer } from '../../../src/cla/tcpcl/layer.js';
import { claContract } from '../../../src/contracts/cla.js';

const network = new MemoryNetwork();
const subjects = {
  memory: () => new MemoryLayer(network),
  tcpcl: () => new TcpclLayer({ listen: '127.0.0.1', port: 0 }),
};

describe.each(Object.entries(subjects))('%s', (_, create) => {
  for (const { name, run } of claContract) test(name, () => run(create));
});
