import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../../agent/report/status.js';
import type { TableRow } from '../../agent/report/table.js';
import { ProphetError } from '../../common/errors.js';
import { SECOND } from '../../common/units.js';
import { ask } from '../node-access.js';

const PATIENCE = 30 * SECOND;
const ON_LOOPBACK = [
  '--listen',
  '127.0.0.1',
  '--discovery',
  'none',
  '--port',
  '0',
  '--tcpcl-port',
  '0',
  '--cla',
  'tcpcl',
];

/** Asks until there is an answer. */
export async function until<T>(what: string, check: () => Promise<T | undefined | false>): Promise<T> {
  for (const start = performance.now(); performance.now() - start < PATIENCE; await sleep(20)) {
    const result = await check();
    if (result) return result;
  }
  throw new ProphetError('TIMEOUT', `gave up waiting until ${what}`);
}

/** A `prophet run` process on loopback. */
export class ChildNode {
  readonly nodeId: string;
  readonly dataDir: string;
  private child: ChildProcess | undefined;

  constructor(folder: string, name: string) {
    this.nodeId = `dtn://${name}/`;
    this.dataDir = join(folder, name);
  }

  /** Starts the node, in reach of `peer` alone. */
  async start(peer?: ChildNode): Promise<void> {
    const peers = peer ? ['--peer', `127.0.0.1:${(await peer.status()).ports.prophet}`] : [];
    const args = ['run', '--data-dir', this.dataDir, '--node-id', this.nodeId, ...ON_LOOPBACK, ...peers];
    const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('PROPHET_')));
    const child = spawn(process.execPath, [process.argv[1] as string, ...args], {
      env,
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    this.child = child;
    let log = '';
    child.stderr.on('data', (text) => {
      log += text;
    });
    await until(`${this.nodeId} has started`, () => {
      if (child.exitCode !== null) throw new ProphetError('UNAVAILABLE', `${this.nodeId} did not start: ${log.trim()}`);
      return this.status().catch(() => undefined);
    });
  }

  async stop(): Promise<void> {
    const { child } = this;
    if (child?.exitCode === null && child.signalCode === null && child.kill()) await once(child, 'exit');
  }

  status(): Promise<Status> {
    return ask(this, 'GET /v1/status');
  }

  /** Waits until the node has a predictability for `other`. */
  learns(other: ChildNode): Promise<number> {
    const find = (table: TableRow[]): number | undefined =>
      table.find(({ destination }) => destination === other.nodeId)?.p;
    return until(`${this.nodeId} knows ${other.nodeId}`, async () => find(await ask(this, 'GET /v1/table')));
  }

  async holds(count: number): Promise<void> {
    await until(`${this.nodeId} holds ${count} bundles`, async () => (await this.status()).bundles.count === count);
  }
}
