import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { integer } from '../../agent/config/values.js';
import { checked, type Define, withExamples } from '../command.js';
import { ferry } from '../demo/ferry.js';
import { report } from '../node-access.js';
import { note, print } from '../output.js';
import { stopSignal } from '../signals.js';

interface Flags {
  ui?: boolean;
  port: number;
  json?: boolean;
}

async function demo(flags: Flags): Promise<void> {
  const signal = stopSignal();
  const folder = await mkdtemp(join(tmpdir(), 'prophet-demo-'));
  try {
    if (flags.ui) {
      const { movingNetwork } = await import('../demo/moving.js');
      await movingNetwork(folder, flags.port, signal, (url) => {
        note('Eight real nodes move about on loopback. This page shows what the bus sees. Ctrl-C stops.');
        report(flags, { url }, () => print(url));
      });
    } else {
      const tell = (line: string): void => {
        signal.throwIfAborted();
        (flags.json ? note : print)(line);
      };
      report(flags, await ferry(folder, tell), () => {});
    }
  } finally {
    await rm(folder, { recursive: true, force: true });
  }
}

export const define: Define = (command) => {
  withExamples(command, 'prophet demo', 'prophet demo --ui')
    .option('--ui', 'run a small moving network, and show it on a web page')
    .option('--port <n>', "the page's port", checked(integer(0, 65535)), 0)
    .option('--json', 'print JSON')
    .action(demo);
};
